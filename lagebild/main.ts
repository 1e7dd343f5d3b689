import { AuditLog } from "../common/admin/audit/audit-log.js";
import { readConfig, readNamedFile } from "../common/base/config/config-file.js";
import { VidalError } from "../common/base/errors.js";
import { createLog } from "../common/base/log/log.js";
import { monitorParticipant } from "../common/observe/metrics/participant-monitor.js";
import { SignIn } from "../common/admin/accounts/sign-in.js";
import { decodeText } from "../common/base/text/decode.js";
import { parseJson } from "../common/base/text/json.js";
import { LagebildConfig } from "./config.js";
import type { Boundaries } from "./pages/overview/map.js";
import { createSite } from "./pages/site.js";
import { outlinesOf } from "./rules/boundaries.js";
import { openAccounts } from "./accounts.js";
import { Backend } from "./backend.js";

const MAX_BOUNDARIES_MIB = 50;

function readBoundaries({ boundaries: file, credit }: NonNullable<LagebildConfig["map"]>): Boundaries {
  const bytes = readNamedFile(file, "the map's boundaries");
  if (bytes.length > MAX_BOUNDARIES_MIB * 1024 * 1024) {
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `${file} is larger than ${MAX_BOUNDARIES_MIB} MiB. Use a generalised one.`,
    );
  }
  return { outlines: outlinesOf(parseJson(decodeText(bytes, file), file)), credit };
}

/** Starts the Lagebild. It does not wait for its Lagemodul, and shows what it has until that is there. */
export async function startLagebild(configFile: string): Promise<{ stop(): Promise<void> }> {
  const config = readConfig(configFile, LagebildConfig);
  const boundaries = config.map && readBoundaries(config.map);
  const log = createLog("lagebild", config.logLevel, config);
  const backend = new Backend(config, log, () => site.changed());
  // A full disk must not keep the Lagebild from starting. The summaries are then updated at a later start.
  await backend.db.write((tx) => backend.lagen.updateOutdatedSummaries(tx)).catch(backend.onError);
  const accounts = await openAccounts(config.dataDir);
  const audit = new AuditLog(config.dataDir, { log, retentionDays: () => config.auditRetentionDays });
  const signIn = new SignIn(accounts, audit, { issuer: `Lagebild ${config.operator}`, policy: () => config.signIn });
  const site = createSite(backend, { accounts, audit, signIn, log, boundaries });
  await site.listen();
  if (!accounts.store.damage && accounts.users().length === 0)
    log.warn(`Nobody can sign in yet. Run "vidal account bootstrap NAME --config ${configFile}".`);
  const { client, db: store } = backend;
  const stopMonitor = await monitorParticipant({
    kind: "lagebild",
    config,
    client,
    store,
    worksWithFullDisk: true,
    log,
  });
  backend.start();

  return {
    async stop(): Promise<void> {
      await Promise.all([stopMonitor(), site.close()]);
      await backend.stop();
      accounts.close();
      audit.close();
    },
  };
}
