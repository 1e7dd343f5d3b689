import { createHash, createPublicKey, type KeyObject } from "node:crypto";
import { VidalError } from "../../base/errors.js";

/**
 * The SHA-256 of a public key, in hex. It identifies a certificate's holder even before the CA has signed, and after a
 * renewal with the same key. Not even the CA can make a certificate with which someone else passes for that holder.
 */
export function keyFingerprint(key: KeyObject): string {
  return createHash("sha256")
    .update(key.export({ type: "spki", format: "der" }))
    .digest("hex");
}

/** The fingerprint of the public key in a PEM certificate or PEM key. */
export function pemFingerprint(pem: Buffer | string, what: string): string {
  try {
    return keyFingerprint(createPublicKey(pem));
  } catch {
    throw new VidalError("INVALID_REQUEST", `${what} is no certificate. Use the PEM file that "vidal ca sign" wrote.`);
  }
}
