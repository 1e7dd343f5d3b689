/**
 * A checkpoint is the LDD's signature on the size and the Merkle root of its archive. Since the root depends on every
 * entry, a checkpoint fixes the whole history up to that size.
 *
 * The LDD stores a checkpoint in the archive shortly after each new entry. These stored checkpoints expose someone who
 * can write to the file but lacks the LDD's key: that person can recompute the hashes, but not the signatures. Someone
 * who has the key too can rewrite both, and is exposed only by a checkpoint that is kept elsewhere
 * (`external-checkpoint.ts`).
 *
 * Before it signs a checkpoint to store or hand out, the LDD proves to itself that the archive continues its last
 * stored one. Otherwise the next routine signature would make a tampered archive look genuine.
 */
import { Type } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { Oid } from "../../common/protocol/address/oid.js";
import { attest, verifyAttestation } from "../../common/protocol/pki/attestation.js";
import { speaksFor, type Identity, type Trust } from "../../common/protocol/pki/trust.js";
import type { Archive } from "../archive/archive.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import type { LddCredentials } from "../config.js";
import { consistencyProof, provesConsistency, type TreeHead } from "./merkle-tree.js";

export const EncodedHash = Type.String({
  pattern: "^[A-Za-z0-9_-]{42}[AEIMQUYcgkosw048]$",
  "x-expected": "a hash in base64url",
});
export const encodeHash = (hash: Buffer): string => hash.toString("base64url");
export const decodeHash = (text: string): Buffer => Buffer.from(text, "base64url");

const checkBody = compileCheck(
  Strict({ archive: Oid, size: Type.Integer({ minimum: 0 }), root: EncodedHash }),
  "UNTRUSTED",
);

/** A checkpoint whose signature has been verified. `archive` is the OID of the LDD. */
export interface Checkpoint extends TreeHead {
  archive: string;
  signer: Identity;
  signedAt: number;
}

export function maySignForLdd(signer: Identity, archive: string): boolean {
  return signer.role === "participant" && speaksFor(signer, archive);
}

/**
 * A checkpoint stays valid after its signer's certificate has expired. If `archive` is given, the checkpoint must be
 * that LDD's.
 */
export async function verifyCheckpoint(trust: Trust, signed: string, archive?: string): Promise<Checkpoint> {
  const { body, signer, signedAt } = await verifyAttestation(trust, "vidal-checkpoint", signed);
  const stated = checkBody(body, "A checkpoint");
  const expected = archive ?? stated.archive;
  if (stated.archive !== expected || !maySignForLdd(signer, expected)) {
    throw new VidalError("UNTRUSTED", `A checkpoint was signed by ${signer.oid}, and not by the LDD ${expected}.`);
  }
  return { ...stated, root: decodeHash(stated.root), signer, signedAt };
}

export function signHead(credentials: LddCredentials, { size, root }: TreeHead): Promise<string> {
  return attest(credentials, "vidal-checkpoint", { archive: credentials.oid, size, root: encodeHash(root) });
}

/** Returns the proof that `head` continues an earlier checkpoint, or undefined if it does not. */
export function proofOfContinuation(archive: Archive, earlier: TreeHead, head: TreeHead): Buffer[] | undefined {
  if (earlier.size > head.size) return undefined;
  const proof = consistencyProof(archive.subtrees, earlier.size, head.size);
  return earlier.size === 0 || provesConsistency(proof, earlier, head) ? proof : undefined;
}

/** Signs the archive as it is now, unless that would contradict its last checkpoint. */
export async function signArchive(
  archive: Archive,
  credentials: LddCredentials,
): Promise<TreeHead & { signed: string }> {
  // The checkpoint is read before the head. The running service may add entries and a checkpoint in between, and a
  // checkpoint that is newer than the head would look like a contradiction.
  const last = archive.lastCheckpoint;
  const head = archive.head();
  if (
    last &&
    !proofOfContinuation(archive, await verifyCheckpoint(credentials.trust, last.signed, credentials.oid), head)
  ) {
    throw new VidalError(
      "UNTRUSTED",
      `The archive contradicts its own checkpoint of ${last.size} entries, so nothing is signed. Run "vidal ldd verify".`,
    );
  }
  return { ...head, signed: await signHead(credentials, head) };
}

/** Stores a checkpoint, unless the last one already covers every entry. */
export async function storeCheckpoint(archive: WritableArchive, credentials: LddCredentials): Promise<void> {
  if (archive.size === (archive.lastCheckpoint?.size ?? 0)) return;
  await archive.appendCheckpoint(await signArchive(archive, credentials));
}
