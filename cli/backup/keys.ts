/** Backups are encrypted to public keys, so the machine that takes them cannot read them. */
import { Decrypter, Encrypter, generateX25519Identity, identityToRecipient } from "age-encryption";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import { decodeText } from "../../common/base/text/decode.js";

const SECRET = /^AGE-SECRET-KEY-/i;
const MAX_RECIPIENTS = 20;

/** Makes a key pair, in the form in which the `age` program keeps keys in files. */
export async function generateBackupKey(): Promise<{ secretFile: string; publicKey: string }> {
  const identity = await generateX25519Identity();
  const publicKey = await identityToRecipient(identity);
  return { secretFile: `# public key: ${publicKey}\n${identity}\n`, publicKey };
}

function keysIn(file: string, what: string): string[] {
  const lines = decodeText(readNamedFile(file, what), file).split(/[\r\n]/);
  return lines.map((line) => line.trim()).filter((line) => line && !line.startsWith("#"));
}

function recipientRefusal(problem: string): VidalError {
  return new VidalError(
    "INVALID_REQUEST",
    `--encrypt-to ${problem}. Give the .pub file that "vidal backup key" wrote.`,
  );
}

/** Returns the public keys of `--encrypt-to`. Each of `given` is a key, or a file with one key on each line. */
export function recipientsIn(given: string[]): string[] {
  const keys = given.flatMap((each) =>
    /^age1[a-z0-9]+$/i.test(each) || SECRET.test(each) ? [each] : keysIn(each, "the public key"),
  );
  if (keys.some((key) => SECRET.test(key))) throw recipientRefusal("names a secret key, which belongs elsewhere");
  if (keys.length === 0 || keys.length > MAX_RECIPIENTS)
    throw recipientRefusal(`must name 1 to ${MAX_RECIPIENTS} keys`);
  return keys.map((key) => key.toLowerCase());
}

export function encrypterFor(recipients: string[]): Encrypter {
  const encrypter = new Encrypter();
  try {
    for (const key of recipients) encrypter.addRecipient(key);
  } catch {
    throw recipientRefusal("names something that is no intact public key");
  }
  return encrypter;
}

export function decrypterFor(keyFile: string): Decrypter {
  const refusal = (problem: string): VidalError =>
    new VidalError("INVALID_REQUEST", `--key ${problem}. Give the .key file that "vidal backup key" wrote.`);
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
