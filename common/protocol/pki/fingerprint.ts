import { createHash, createPublicKey, type KeyObject } from "node:crypto";
import { VidalError } from "../../base/errors.js";

/**
 * The SHA-256 of a public key, in hex. It names a certificate's holder before the CA has signed, and after a renewal
 * with the same key; the CA cannot make a certificate that passes for it.
 */
export function keyFingerprint(key: KeyObject): string {
  return createHash("sha256")
    .update(key.export({ type: "spki", format: "der" }))
    .digest("hex");
}

/** The same for a certificate or a key in PEM. */
export function pemFingerprint(pem: Buffer | string, what: string): string {
  try {
    return keyFingerprint(createPublicKey(pem));
  } catch {
    throw new VidalError("INVALID_REQUEST", `${what} is no certificate. Use the PEM file that "vidal ca sign" wrote.`);
  }
}
