import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { generateRsaKey } from "../../common/protocol/pki/certificate-authority.js";

const CACHE = fileURLToPath(new URL("../../node_modules/.cache/vidal-test-keys", import.meta.url));

/**
 * An RSA key in PEM for tests that need just any key. Different numbers give different keys. Generating one takes
 * about a second, so each is kept on disk for later test files and runs.
 */
export async function testRsaKey(number = 1): Promise<string> {
  const file = join(CACHE, `${number}.pem`);
  if (existsSync(file)) return readFileSync(file, "utf8");
  const key = await generateRsaKey();
  mkdirSync(CACHE, { recursive: true });
  // Another worker may be reading the file, and must never see half of it.
  writeFileSync(`${file}.${process.pid}`, key, { mode: 0o600 });
  renameSync(`${file}.${process.pid}`, file);
  return key;
}
