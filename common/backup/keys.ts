/** Backups are encrypted to public keys, so the machine that takes them cannot read them. */
import { Decrypter, Encrypter, generateX25519Identity, identityToRecipient } from "age-encryption";
import { readNamedFile } from "../config/file.js";
import { VidalError } from "../errors/error.js";
import { decodeText } from "../text/decode.js";

const SECRET = /^AGE-SECRET-KEY-/i;
const MAX_RECIPIENTS = 20;

/** Both in the form of the `age` program's files. */
export async function generateBackupKey(): Promise<{ secretFile: string; publicKey: string }> {
  const identity = await generateX25519Identity();
  const publicKey = await identityToRecipient(identity);
  return { secretFile: `# public key: ${publicKey}\n${identity}\n`, publicKey };
}

function keysIn(file: string, what: string): string[] {
  const lines = decodeText(readNamedFile(file, what), file).split(/[\r\n]/);
  return lines.map((line) => line.trim()).filter((line) => line && !line.startsWith("#"));
}

/** Each of `recipients` is a public key, or a file with one on each line. */
export function encrypterFor(recipients: string[]): Encrypter {
  const keys = recipients.flatMap((each) =>
    /^age1[a-z0-9]+$/i.test(each) || SECRET.test(each) ? [each] : keysIn(each, "the public key"),
  );
  const refusal = (fault: string): VidalError =>
    new VidalError("INVALID_REQUEST", `--encrypt-to ${fault}. Give the .pub file that "vidal backup key" wrote.`);
  if (keys.some((key) => SECRET.test(key))) throw refusal("names a secret key, which belongs on another machine");
  if (keys.length === 0 || keys.length > MAX_RECIPIENTS) throw refusal(`must name 1 to ${MAX_RECIPIENTS} keys`);
  const encrypter = new Encrypter();
  try {
    for (const key of keys) encrypter.addRecipient(key.toLowerCase());
  } catch {
    throw refusal("names something that is no intact public key");
  }
  return encrypter;
}

export function decrypterFor(keyFile: string): Decrypter {
  const refusal = (fault: string): VidalError =>
    new VidalError("INVALID_REQUEST", `--key ${fault}. Give the .key file that "vidal backup key" wrote.`);
  if (SECRET.test(keyFile)) throw refusal("takes a file, and not the key itself");
  const keys = keysIn(keyFile, "the secret key").filter((key) => SECRET.test(key));
  if (keys.length === 0) throw refusal("names a file that holds no secret key");
  const decrypter = new Decrypter();
  try {
    for (const key of keys) decrypter.addIdentity(key.toUpperCase());
  } catch {
    throw refusal("names a damaged key");
  }
  return decrypter;
}
