import { Type } from "typebox";
import { Oid } from "../../common/protocol/address/oid.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { VidalError } from "../../common/base/errors.js";
import { attest, verifyAttestation } from "../../common/protocol/pki/attestation.js";
import { speaksFor, type Identity, type Trust } from "../../common/protocol/pki/trust.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import type { Archive } from "../archive/archive.js";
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

/** An LDD's signed word that its archive began with exactly these entries. */
export interface Checkpoint extends TreeHead {
  archive: string;
  signer: Identity;
  signedAt: number;
}

export function maySignForLdd(signer: Identity, archive: string): boolean {
  return signer.role === "participant" && speaksFor(signer, archive);
}

/** Holds after the certificate has expired. `archive` is the LDD whose checkpoint it must be, where that is known. */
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

/** The proof that `head` continues an earlier checkpoint; undefined if it does not. */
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
  // Read before the head: the service may add entries and a checkpoint in between.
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

/** Stores a checkpoint if any entry has none yet. */
export async function storeCheckpoint(archive: WritableArchive, credentials: LddCredentials): Promise<void> {
  if (archive.size === (archive.lastCheckpoint?.size ?? 0)) return;
  const { size, signed } = await signArchive(archive, credentials);
  await archive.store.write((tx) => tx.run("INSERT INTO checkpoints VALUES (?, ?)", size, signed));
}
