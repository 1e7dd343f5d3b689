import { createPrivateKey, generateKeyPairSync, type KeyObject } from "node:crypto";

/**
 * Makes a private P-256 key. The key is exported as PEM and read back, because one that comes straight from
 * `generateKeyPairSync` shares a lock with the job that made it. If that job is garbage-collected while the key is
 * exported as a JWK, Node 20 hangs for good.
 */
export function newMessageKey(): KeyObject {
  const { privateKey } = generateKeyPairSync("ec", {
    namedCurve: "P-256",
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
  return createPrivateKey(privateKey);
}
