import { Type } from "typebox";
import { Oid } from "../common/address/oid.js";
import { shape, Strict } from "../common/config/shape.js";
import { VidalError } from "../common/errors/error.js";
import { attest, verifyAttestation } from "../common/pki/attestation.js";
import { speaksFor, type Identity, type Trust } from "../common/pki/trust.js";
import type { WritableArchive } from "./append.js";
import type { Archive } from "./archive.js";
import type { Archivist } from "./config.js";
import { consistencyProof, provesConsistency, type TreeHead } from "./merkle.js";

export const Hash = Type.String({
  pattern: "^[A-Za-z0-9_-]{42}[AEIMQUYcgkosw048]$",
  "x-expected": "a hash in base64url",
});
export const toText = (hash: Buffer): string => hash.toString("base64url");
export const toHash = (text: string): Buffer => Buffer.from(text, "base64url");

const checkBody = shape(Strict({ archive: Oid, size: Type.Integer({ minimum: 0 }), root: Hash }), "UNTRUSTED");

/** An LDD's signed word that its archive began with exactly these entries. */
export interface Checkpoint extends TreeHead {
  archive: string;
  signer: Identity;
  signedAt: number;
}

export function signsFor(signer: Identity, archive: string): boolean {
  return signer.role === "participant" && speaksFor(signer, archive);
}

/** Holds after the certificate has expired. `archive` is the LDD whose checkpoint it must be, where that is known. */
export async function verifyCheckpoint(trust: Trust, signed: string, archive?: string): Promise<Checkpoint> {
  const { body, signer, signedAt } = await verifyAttestation(trust, "vidal-checkpoint", signed);
  const stated = checkBody(body, "A checkpoint");
  const expected = archive ?? stated.archive;
  if (stated.archive !== expected || !signsFor(signer, expected)) {
    throw new VidalError("UNTRUSTED", `A checkpoint was signed by ${signer.oid}, and not by the LDD ${expected}.`);
  }
  return { ...stated, root: toHash(stated.root), signer, signedAt };
}

export function signHead(archivist: Archivist, { size, root }: TreeHead): Promise<string> {
  return attest(archivist, "vidal-checkpoint", { archive: archivist.oid, size, root: toText(root) });
}

/** The proof that `head` continues an earlier checkpoint; undefined if it does not. */
export function continuation(archive: Archive, earlier: TreeHead, head: TreeHead): Buffer[] | undefined {
  if (earlier.size > head.size) return undefined;
  const proof = consistencyProof(archive.subtrees, earlier.size, head.size);
  return earlier.size === 0 || provesConsistency(proof, earlier, head) ? proof : undefined;
}

/** Signs the archive as it is now, unless that would contradict its last checkpoint. */
export async function signArchive(archive: Archive, archivist: Archivist): Promise<TreeHead & { signed: string }> {
  // Read before the head: the service may add entries and a checkpoint in between.
  const last = archive.lastCheckpoint;
  const head = archive.head();
  if (last && !continuation(archive, await verifyCheckpoint(archivist.trust, last.signed, archivist.oid), head)) {
    throw new VidalError(
      "UNTRUSTED",
      `The archive contradicts its own checkpoint of ${last.size} entries, so nothing is signed. Run "vidal ldd verify".`,
    );
  }
  return { ...head, signed: await signHead(archivist, head) };
}

/** Stores a checkpoint if any entry has none yet. */
export async function seal(archive: WritableArchive, archivist: Archivist): Promise<void> {
  if (archive.size === (archive.lastCheckpoint?.size ?? 0)) return;
  const { size, signed } = await signArchive(archive, archivist);
  await archive.store.write(() => archive.store.run("INSERT INTO checkpoints VALUES (?, ?)", size, signed));
}
