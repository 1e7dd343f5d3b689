import { VidalClient } from "../client/index.js";
import { createLog } from "../common/log/log.js";
import { WritableArchive } from "./append.js";
import { openForWriting } from "./archive-file.js";
import { archivistOf, readLddConfig } from "./config.js";
import { seal } from "./checkpoint.js";
import { Intake } from "./intake.js";

export function startLdd(configFile: string): Promise<{ stop(): Promise<void> }> {
  const config = readLddConfig(configFile);
  const log = createLog("ldd", config.logLevel);
  const archivist = archivistOf(config);
  const archive = new WritableArchive(openForWriting(config.dataDir));
  const client = new VidalClient(config.lagemodul);
  const stopping = new AbortController();
  const intake = new Intake(client, archive, log, () => undefined).run(stopping.signal);
  return Promise.resolve({
    async stop(): Promise<void> {
      stopping.abort();
      await intake;
      await client.close();
      await seal(archive, archivist);
      archive.store.close();
    },
  });
}
