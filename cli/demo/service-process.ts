import { createReadStream, existsSync, readFileSync, statSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { ensureAdministrator } from "../../common/admin/management/on-host.js";
import { pemFingerprint } from "../../common/protocol/pki/fingerprint.js";
import { writeJson } from "../files/durable-file.js";
import { READY_MESSAGE } from "../services/run-service.js";
import type { ProcessSpec } from "../supervisor/process-spec.js";
import { filesOf } from "./layout.js";

/** The path of the built `vidal` command. */
export const VIDAL = join(dirname(createRequire(import.meta.url).resolve("vidal/package.json")), "dist/cli/main.js");

export interface ServiceProcess {
  name: string;
  command: "node" | "lagemodul" | "ldd" | "ldb" | "lagebild" | "ucri1";
  ports: number[];
  /** Returns the configuration, which is written anew at every start. */
  config: () => object;
  /**
   * The path of the key whose certificates act as the service's first administrator, "demo". By default it is the
   * demo's admin key.
   */
  adminKey?: string;
}

/** Runs one of VIDaL's services as an operator would. It counts as ready once this run has logged `READY_MESSAGE`. */
export function serviceSpec(demoDir: string, service: ServiceProcess): ProcessSpec {
  const { name, command, ports, config, adminKey = join(demoDir, "pki", "admin.key") } = service;
  const files = filesOf(demoDir, name);
  let logStart = 0;
  return {
    name,
    ports,
    dir: files.dir,
    logFile: files.logFile,
    command: process.execPath,
    args: [VIDAL, command, "--config", files.config],
    env: {},
    prepare: async () => {
      await mkdir(dirname(files.config), { recursive: true, mode: 0o700 });
      const settings: { dataDir?: string } = config();
      await writeJson(files.config, settings);
      if (settings.dataDir && existsSync(adminKey)) {
        const first = { name: "demo", certificate: pemFingerprint(readFileSync(adminKey), adminKey) };
        await ensureAdministrator(resolve(dirname(files.config), settings.dataDir), first);
      }
      logStart = statSync(files.logFile, { throwIfNoEntry: false })?.size ?? 0;
    },
    ready: async () =>
      (await text(createReadStream(files.logFile, { start: logStart }))).includes(`"msg":"${READY_MESSAGE}"`),
  };
}
