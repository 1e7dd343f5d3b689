import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach } from "@jest/globals";
import { generateBackupKey } from "../../cli/backup/keys.js";

const LAGEMODUL = { oid: "1.2.3.1.276.5.1.0.0.0.2.1", url: "https://127.0.0.1:8443", username: "ldd" };

/** Returns every file beneath `dir`, with its content. */
export function contentsOf(dir) {
  const files = readdirSync(dir, { recursive: true }).filter((name) => statSync(join(dir, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(dir, name), "latin1")]));
}

/** Call once at the top of a test file. It returns a function that lays out a host with one service's files. */
export function useHosts() {
  const dirs = [];
  afterEach(() => dirs.splice(0).forEach((dir) => rmSync(dir, { recursive: true })));
  return async function newHost(settings = {}) {
    const dir = mkdtempSync(join(tmpdir(), "vidal-backup ä-"));
    dirs.push(dir);
    const [etc, data, out, key] = ["host/etc", "host/var", "out", "backup.key"].map((name) => join(dir, name));
    const { secretFile, publicKey } = await generateBackupKey();
    mkdirSync(etc, { recursive: true });
    writeFileSync(key, secretFile);
    writeFileSync(join(etc, "password"), "geheim\n");
    writeFileSync(join(etc, "own.key"), "PRIVATE KEY");
    const config = join(etc, "service.json");
    const lagemodul = { ...LAGEMODUL, password: { fromFile: "password" }, key: join(etc, "own.key") };
    writeFileSync(config, JSON.stringify({ dataDir: "../var", lagemodul, ...settings }));
    return {
      dir,
      root: join(dir, "host"),
      etc,
      data,
      out,
      key,
      config,
      options: { config, out, encryptTo: [publicKey] },
    };
  };
}
