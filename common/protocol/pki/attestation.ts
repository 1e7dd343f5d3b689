/**
 * An attestation is a JSON document that is signed with a certificate's key and encloses that certificate. Anyone can
 * check it with the CA certificate alone, even after the signer's certificate has expired.
 */
import { CompactSign, compactVerify, decodeProtectedHeader } from "jose";
import { VidalError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { parseJson } from "../../base/text/json.js";
import { parseCertificate, type Credentials, type Identity, type Trust } from "./trust.js";

/** The JWS `typ`. It keeps a signature made for one purpose from serving another. */
export type AttestationPurpose =
  "vidal-record" | "vidal-handover" | "vidal-key" | "vidal-echo" | "vidal-epoch" | "vidal-checkpoint" | "vidal-export";

export interface Attested {
  body: unknown;
  signer: Identity;
  signedAt: number;
}

export function attest(
  credentials: Credentials,
  purpose: AttestationPurpose,
  body: object,
  now = Date.now(),
): Promise<string> {
  return new CompactSign(Buffer.from(JSON.stringify({ signedAt: now, body })))
    .setProtectedHeader({ alg: "PS256", typ: purpose, x5c: [credentials.certificate.raw.toString("base64")] })
    .sign(credentials.privateKey);
}

export async function verifyAttestation(trust: Trust, purpose: AttestationPurpose, jws: string): Promise<Attested> {
  try {
    if (jws.length > LIMITS.recordBytes) throw new VidalError("UNTRUSTED", `A ${purpose} is larger than allowed.`);
    const { typ, x5c } = decodeProtectedHeader(jws);
    const certificate = parseCertificate(Buffer.from(x5c?.[0] ?? "", "base64"), `The signer of a ${purpose}`);
    const signer = trust.identify(certificate);
    const { payload } = await compactVerify(jws, certificate.publicKey, { algorithms: ["PS256"] });
    const { signedAt, body } = parseJson(Buffer.from(payload).toString(), purpose) as Attested;
    if (typ === purpose && signedAt >= signer.notBefore && signedAt <= signer.notAfter)
      return { body, signer, signedAt };
  } catch (error) {
    if (error instanceof VidalError) throw new VidalError("UNTRUSTED", error.message);
  }
  throw new VidalError(
    "UNTRUSTED",
    `The signature of a ${purpose} is wrong, or was made outside its certificate's dates.`,
  );
}
