/**
 * Certificates and passwords for the listeners whose security the operator chooses: a standalone Lagemodul's Client
 * API, and the P2P API.
 */
import { hkdfSync } from "node:crypto";
import { createSecureContext } from "node:tls";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { hashPassword } from "../../common/protocol/pki/password.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { ListenerSettings } from "../config.js";

export interface KeyPair {
  cert: Buffer;
  key: Buffer;
}

export interface ListenerTls extends KeyPair {
  ca: Buffer[];
  requestCert: boolean;
}

function refuse(where: string, reason: string): never {
  throw new VidalError("INVALID_CONFIGURATION", `${where}: ${reason}`);
}

/** The certificate and key that the configuration names at `where`, or else the Lagemodul's own. */
export function keyPairOf(where: string, files: Pick<ListenerSettings, "cert" | "key">, { pem }: Credentials): KeyPair {
  if (files.cert === undefined && files.key === undefined) return { cert: pem.cert, key: pem.key };
  if (files.cert === undefined || files.key === undefined) refuse(where, `give both "cert" and "key", or neither.`);
  const pair = { cert: readNamedFile(files.cert, `${where}.cert`), key: readNamedFile(files.key, `${where}.key`) };
  try {
    createSecureContext(pair);
  } catch (error) {
    refuse(
      where,
      `"cert" and "key" must be PEM files that belong together, with no passphrase (${errorMessage(error)}).`,
    );
  }
  return pair;
}

/** The listener's TLS options, or undefined for plain HTTP. `ca` holds the CAs that may issue clients' certificates. */
export function listenerTlsOf(
  where: string,
  listener: ListenerSettings,
  credentials: Credentials,
  ca: Buffer[],
): ListenerTls | undefined {
  if (listener.security === "plain-http") return undefined;
  return { ...keyPairOf(where, listener, credentials), ca, requestCert: listener.security === "mutual-tls" };
}

/**
 * The hash of a configured password. Its salt is derived from the Lagemodul's key, so the hash is the same at every
 * start, and the tokens that are tied to it outlive a restart.
 */
export async function passwordHashOf(
  where: string,
  { username, password, passwordHash }: { username: string; password?: string; passwordHash?: string },
  { pem }: Credentials,
): Promise<string> {
  if (passwordHash !== undefined && password === undefined) return passwordHash;
  if (passwordHash !== undefined || password === undefined) refuse(where, `give "password" or "passwordHash".`);
  return hashPassword(password, Buffer.from(hkdfSync("sha256", pem.key, username, "password salt", 16)));
}
