/** Defines the files of an export. Outside verifiers rely on this format, which the manual describes. */
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { Type, type Static } from "typebox";
import { Strict } from "../../common/base/schema-check.js";
import { Oid } from "../../common/protocol/address/oid.js";
import { entryProperties } from "../archive/entry.js";
import { EncodedHash } from "../merkle-log/checkpoint.js";

export const EXPORT_FORMAT = "vidal-export-1";
export const MANIFEST_FILE = "manifest.json";
export const ENTRIES_FILE = "entries.jsonl";
/** An export has this file only if one of its Lagen lacks a report. The manifest lists it like the chronicle. */
export const GAPS_FILE = "gaps.json";

const MerkleProof = Type.Array(EncodedHash, { maxItems: 64 });

/** One line of the entries file. */
export const ExportedEntry = Strict({ ...entryProperties, inclusion: MerkleProof });
export type ExportedEntry = Static<typeof ExportedEntry>;

/** What the LDD signs about an export. Without the signed count and hashes, an entry could be removed unnoticed. */
export const ExportContents = Strict({
  archive: Oid,
  selection: Strict({
    lage: Type.Optional(Type.String()),
    from: Type.Optional(Type.String()),
    before: Type.Optional(Type.String()),
  }),
  count: Type.Integer({ minimum: 0 }),
  /** The checkpoint under which the entries are proven. */
  checkpoint: Type.String(),
  /** Earlier checkpoints, each with the proof that `checkpoint` continues it. */
  earlier: Type.Array(Strict({ checkpoint: Type.String(), consistency: MerkleProof })),
  files: Type.Array(Strict({ name: Type.String({ pattern: "^[a-z][a-z0-9-]*\\.[a-z]+$" }), sha256: EncodedHash })),
});
export type ExportContents = Static<typeof ExportContents>;

export const ExportManifest = Strict({ format: Type.Literal(EXPORT_FORMAT), signed: Type.String() });
export type ExportManifest = Static<typeof ExportManifest>;

export async function digestOfFile(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest("base64url");
}
