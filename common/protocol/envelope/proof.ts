/**
 * A proof shows who sent a message, to whom and when, to anyone who holds the CA certificate. It needs no node, no
 * register and no other message, so an archive can still check it years later.
 *
 * A proof is a chain of four links:
 * 1. The CA has signed the certificate of the sender's Lagemodul, which lists the OIDs that it may speak for.
 * 2. With that certificate's key, the Lagemodul has attested its current signing key (`Proof.signer`). This extra link
 *    lets messages be signed with a fast ES256 key, which can be replaced without the CA.
 * 3. The signing key has signed a statement (`Proof.signature`) with the sender, the destination, the time, and each
 *    message's digest and deadline.
 * 4. The message (`Proof.message`) has one of those digests, and names the same sender and destination. It is kept as
 *    the exact text that was signed, since writing the JSON anew could change its digest.
 *
 * One statement covers a whole parcel, that is, several messages of one sender, destination and type, so a busy sender
 * signs once for many messages. As it lists only digests, the proof of one message does not show the content of the
 * others.
 *
 * For a message to a group, the statement also holds the digest of the group's signed record, and the proof encloses
 * that record. This fixes who the members were when the message was sent. Without the digest, someone could present the
 * message with another version of the group.
 *
 * The time is the sender's own claim. It is checked against the dates of the certificate and never against the present,
 * so a proof outlives its certificates. A proof knows nothing of revocations.
 */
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
  /** The message exactly as it was signed, as JSON text in the form that UCRI2 defines. */
  message: string;
  /** An ES256 JWS over a statement that lists the message's digest. */
  signature: string;
  /** The public signing key, attested with the certificate of the sender's Lagemodul, which is enclosed. */
  signer: string;
  /** The signed record of the group to which the message was sent, if any. */
  group?: string;
}

/** What the sender signs for a parcel of messages. */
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
  /** The attested public key, which goes into `Proof.signer`. */
  attestation: string;
}

export interface VerifiedSigner {
  identity: Identity;
  publicKey: KeyObject;
}

/** The JWS `typ`, which keeps the signature of a statement from passing for that of an envelope, or the reverse. */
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

/**
 * Signs text as a compact JWS. This uses node:crypto, since jose signs only asynchronously and a transaction cannot
 * wait.
 */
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

/**
 * Checks a statement's signature, that the signer may send as its source, and that `group` is the record that it names.
 * The group record's own signature is left to `verifyDestinationGroup`.
 */
export async function verifyStatement(
  signer: VerifiedSigner,
  signature: string,
  group?: string,
): Promise<ProofStatement> {
  const statement = checkStatement(JSON.parse(await verifyText(signer, "vidal-messages", signature)), "A statement");
  const { identity } = signer;
  if (!speaksFor(identity, statement.source)) {
    throw new VidalError("UNTRUSTED", `${identity.oid} may not send as ${statement.source}.`);
  }
  if (statement.signedAt < identity.notBefore || statement.signedAt > identity.notAfter) {
    throw new VidalError(
      "UNTRUSTED",
      `The signature was made outside the dates of the certificate of ${identity.oid}.`,
    );
  }
  if (statement.group !== (group && digestOf(group))) {
    throw new VidalError("UNTRUSTED", "The group record is not the one that the sender signed.");
  }
  return statement;
}

/**
 * Checks that a message to a group comes with a valid record of that very group, and returns the record. For a message
 * to a single address, it returns undefined.
 */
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
  /** The OID of a participant or of a group. */
  destination: string;
  lagemodul: Identity;
  signedAt: number;
  deadline: number;
  group?: GroupRecord;
}

/** Checks a whole proof offline, and throws `UNTRUSTED` if any link of its chain is broken. */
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
