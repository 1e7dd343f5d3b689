import { createPrivateKey, generateKeyPairSync, type KeyObject } from "node:crypto";

/**
 * A private P-256 key. It takes the way through PEM, because a key straight from `generateKeyPairSync` shares a lock
 * with the job that made it: if that is collected during an export as JWK, Node 20 hangs for good.
 */
export function newMessageKey(): KeyObject {
  const { privateKey } = generateKeyPairSync("ec", {
    namedCurve: "P-256",
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
  return createPrivateKey(privateKey);
}
