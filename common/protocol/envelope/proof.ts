import { createPublicKey, sign, type KeyObject } from "node:crypto";
import { compactVerify } from "jose";
import { Type, type Static } from "typebox";
import { isGroupOid, Oid } from "../address/oid.js";
import { compileCheck, Strict } from "../../base/schema-check.js";
import { VidalError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { attest, verifyAttestation } from "../pki/attestation.js";
import { speaksFor, type Credentials, type Identity, type Trust } from "../pki/trust.js";
import { PublicJwk } from "../records/register-entry.js";
import type { GroupRecord } from "../records/group.js";
import { isKind, verifyRecord } from "../records/record.js";
import { digestOf } from "../../base/text/digest.js";

/** Shows who sent a message, to whom and when, to anyone who holds the CA certificate. */
export interface Proof {
  /** The message exactly as it was signed: a UCRI2 envelope in JSON. */
  message: string;
  /** An ES256 JWS over a `ProofStatement` that lists the message's digest. */
  signature: string;
  /** The signing key, vouched for by the certificate of the sender's Lagemodul, which it encloses. */
  signer: string;
  /** The signed record of the group through which it was sent. */
  group?: string;
}

/** One signature serves several messages of one sender and destination, and shows only their digests. */
const ProofStatement = Strict({
  source: Oid,
  destination: Oid,
  signedAt: Type.Integer(),
  /** The digest of the group record. */
  group: Type.Optional(Type.String()),
  messages: Type.Array(Strict({ digest: Type.String(), deadline: Type.Integer() }), {
    maxItems: LIMITS.messagesPerEnvelope,
  }),
});
export type ProofStatement = Static<typeof ProofStatement>;
const checkStatement = compileCheck(ProofStatement, "UNTRUSTED");
const checkJwk = compileCheck(PublicJwk, "UNTRUSTED");

export interface SigningKey {
  privateKey: KeyObject;
  /** What goes into `Proof.signer`. */
  attestation: string;
}

export interface VerifiedSigner {
  identity: Identity;
  publicKey: KeyObject;
}

type SignatureType = "vidal-messages" | "vidal-envelope";

export function attestSigningKey(credentials: Credentials, jwk: PublicJwk, now?: number): Promise<string> {
  return attest(credentials, "vidal-key", jwk, now);
}

export async function verifySigner(trust: Trust, attestation: string): Promise<VerifiedSigner> {
  const { body, signer } = await verifyAttestation(trust, "vidal-key", attestation);
  if (signer.role !== "lagemodul")
    throw new VidalError("UNTRUSTED", `${signer.oid} is no Lagemodul, and may not sign.`);
  return { identity: signer, publicKey: createPublicKey({ key: checkJwk(body, "A signing key"), format: "jwk" }) };
}

/** A compact JWS. jose signs only asynchronously, which a transaction cannot wait for. */
export function signText(key: SigningKey, typ: SignatureType, text: string): string {
  const parts = [JSON.stringify({ alg: "ES256", typ }), text].map((part) => Buffer.from(part).toString("base64url"));
  const signature = sign("sha256", Buffer.from(parts.join(".")), { key: key.privateKey, dsaEncoding: "ieee-p1363" });
  return [...parts, signature.toString("base64url")].join(".");
}

export async function verifyText(signer: VerifiedSigner, typ: SignatureType, jws: string): Promise<string> {
  const verified = await compactVerify(jws, signer.publicKey, { algorithms: ["ES256"] }).catch(() => undefined);
  if (verified?.protectedHeader.typ !== typ) {
    throw new VidalError("UNTRUSTED", `The signature was not made by ${signer.identity.oid}, or the text was altered.`);
  }
  return Buffer.from(verified.payload).toString();
}

export function signStatement(key: SigningKey, statement: ProofStatement): string {
  return signText(key, "vidal-messages", JSON.stringify(statement));
}

/** Checks everything but the group record's own signature, which `verifyDestinationGroup` does. */
export async function verifyStatement(
  signer: VerifiedSigner,
  signature: string,
  group?: string,
): Promise<ProofStatement> {
  const statement = checkStatement(JSON.parse(await verifyText(signer, "vidal-messages", signature)), "A statement");
  const { identity } = signer;
  const fault =
    (!speaksFor(identity, statement.source) && `${identity.oid} may not send as ${statement.source}.`) ||
    ((statement.signedAt < identity.notBefore || statement.signedAt > identity.notAfter) &&
      `The signature was made outside the dates of the certificate of ${identity.oid}.`) ||
    (statement.group !== (group && digestOf(group)) && "The group record is not the one that the sender signed.");
  if (fault) throw new VidalError("UNTRUSTED", fault);
  return statement;
}

/** The record of the group that is this destination; undefined for a single address. */
export async function verifyDestinationGroup(
  trust: Trust,
  destination: string,
  jws?: string,
): Promise<GroupRecord | undefined> {
  if (jws === undefined && !isGroupOid(trust.rootOid, destination)) return undefined;
  const record = jws === undefined ? undefined : await verifyRecord(trust, jws);
  if (isKind(record, "group") && record.body.id === destination && !record.body.deleted) return record.body;
  throw new VidalError("UNTRUSTED", `The message to ${destination} comes without that group's record.`);
}

export interface VerifiedProof {
  source: string;
  /** A participant, or the group. */
  destination: string;
  lagemodul: Identity;
  signedAt: number;
  deadline: number;
  group?: GroupRecord;
}

/** Checks a proof offline. It holds after the certificates in it have expired, and knows nothing of revocations. */
export async function verifyProof(trust: Trust, proof: Proof): Promise<VerifiedProof> {
  const signer = await verifySigner(trust, proof.signer);
  const { source, destination, signedAt, messages } = await verifyStatement(signer, proof.signature, proof.group);
  const digest = digestOf(proof.message);
  const listed = messages.find((message) => message.digest === digest);
  const claimed = listed && (JSON.parse(proof.message) as { source?: unknown; destinations?: unknown[] });
  if (!listed || claimed?.source !== source || claimed.destinations?.[0] !== destination) {
    throw new VidalError("UNTRUSTED", "The message is not the one that its sender signed.");
  }
  const group = await verifyDestinationGroup(trust, destination, proof.group);
  return { source, destination, lagemodul: signer.identity, signedAt, deadline: listed.deadline, group };
}
