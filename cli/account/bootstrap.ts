/** Runs `vidal account bootstrap`, which works on a service's files and so needs no sign-in. */
import { statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { Type } from "typebox";
import { bootstrapAdministrator } from "../../common/admin/management/on-host.js";
import { readConfig, readNamedFile, readUncheckedConfig } from "../../common/base/config/config-file.js";
import { FilePath } from "../../common/base/schema-check.js";
import { decodeText } from "../../common/base/text/decode.js";
import { keyFingerprint, pemFingerprint } from "../../common/protocol/pki/fingerprint.js";
import { randomPassword } from "../../common/protocol/pki/password.js";
import { parseCertificate } from "../../common/protocol/pki/trust.js";
import { printResult, type OutputOptions } from "../output/print.js";

export interface BootstrapOptions extends OutputOptions {
  config: string;
  certificate?: string;
}

export function fingerprintOfFile(file: string): string {
  const bytes = readNamedFile(file, "the certificate");
  // Windows saves a certificate as DER unless it is told otherwise.
  const isDer = bytes[0] === 0x30 && bytes[1] === 0x82;
  return isDer
    ? keyFingerprint(parseCertificate(bytes, file).publicKey)
    : pemFingerprint(decodeText(bytes, file), file);
}

/**
 * Reads only `dataDir` from the configuration, so that the command works without the secrets that the service gets from
 * its environment.
 */
function dataDirOf(file: string): string {
  const config = readUncheckedConfig(file);
  const dataDir = (config as { dataDir?: unknown } | null)?.dataDir;
  if (typeof dataDir === "string" && dataDir) return resolve(dirname(file), dataDir);
  return readConfig(file, Type.Object({ dataDir: FilePath })).dataDir;
}

/**
 * If this process runs as root, it becomes the owner of `dataDir` for good before it does `work`. Files that root made
 * there would shut the service out.
 */
async function asOwnerOf<T>(dataDir: string, work: () => Promise<T>): Promise<T> {
  const owner = statSync(dataDir, { throwIfNoEntry: false });
  if (owner && process.geteuid?.() === 0) {
    // SQLite's native binding loads on first use, from a folder that the owner may not be able to read. So load it
    // while still root.
    const { default: Database } = await import("better-sqlite3");
    new Database(":memory:").close();
    process.setgid?.(owner.gid);
    process.setuid?.(owner.uid);
  }
  return work();
}

export async function bootstrapAccount(name: string, options: BootstrapOptions): Promise<void> {
  const dataDir = dataDirOf(options.config);
  const certificate = options.certificate === undefined ? undefined : fingerprintOfFile(options.certificate);
  const password = certificate ? undefined : randomPassword();
  const user = await asOwnerOf(dataDir, () => bootstrapAdministrator(dataDir, { name, password, certificate }));
  const way = password
    ? `The first password is ${password}\nIt is shown this once, and the first sign-in asks for a new one.`
    : `Whoever holds the key of ${options.certificate} acts in that name.`;
  printResult(options, { user, password }, `${user.name} is an administrator. ${way}`);
}
