/** UCRI2's signature, chapter 6.4: a JWS over the SHA3-256 hash of a message's addresses and payload. */
import { createHash, createPublicKey, type KeyObject } from "node:crypto";
import canonicalize from "canonicalize";
import { CompactSign, compactVerify } from "jose";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { RegisteredParticipant } from "../../common/protocol/records/register-entry.js";

/**
 * "specified" hashes the canonical JSON. "reference" follows the forum's reference UCRM, which encodes it once more, as
 * a JSON string, first.
 */
const HASH_FORMS = ["specified", "reference"] as const;
export type HashForm = (typeof HASH_FORMS)[number];

type Signed = Pick<SentMessage, "source" | "destinations" | "payload" | "signature">;
type PublicKey = NonNullable<RegisteredParticipant["key"]>;

function hashOf({ source, destinations, payload }: Signed, form: HashForm): Buffer {
  const canonical = canonicalize({ source, destinations, payload })!;
  return createHash("sha3-256")
    .update(form === "reference" ? JSON.stringify(canonical) : canonical)
    .digest();
}

export function publicKeyOf(privateKey: KeyObject): PublicKey {
  const { n = "", e = "" } = createPublicKey(privateKey).export({ format: "jwk" });
  return { kty: "RSA", n, e };
}

export function signMessage(message: Signed, form: HashForm, privateKey: KeyObject): Promise<string> {
  return new CompactSign(Buffer.from(hashOf(message, form).toString("hex")))
    .setProtectedHeader({ typ: "UCRI_PLAIN", alg: "RS256" })
    .sign(privateKey);
}

/**
 * Accepts both hash forms. The specification leaves open how the hash is written, so raw bytes and hex in either case
 * all count.
 */
export async function isSignedBy(message: Signed, key: PublicKey): Promise<boolean> {
  try {
    const publicKey = createPublicKey({ key, format: "jwk" });
    const { payload } = await compactVerify(message.signature ?? "", publicKey, { algorithms: ["RS256"] });
    const signed = Buffer.from(payload);
    return HASH_FORMS.map((form) => hashOf(message, form)).some(
      (hash) => hash.equals(signed) || hash.toString("hex") === signed.toString().toLowerCase(),
    );
  } catch {
    return false;
  }
}
