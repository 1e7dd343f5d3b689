/**
 * An external checkpoint is a file that is kept where the archive's operator cannot change it. It exposes a rewritten
 * history even if the LDD's own key has signed that.
 *
 * The signed root shows only that something differs. So the file also lists the hashes of up to 16,384 equal blocks of
 * entries, and a verification can say in which block a rewrite begins. The blocks need no signature of their own, since
 * they must add up to the signed root.
 */
import { Type, type Static } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import type { Archive } from "../archive/archive.js";
import type { LddCredentials } from "../config.js";
import { readVersionedJson } from "../verify/versioned-json.js";
import { EncodedHash, signArchive, decodeHash, encodeHash, verifyCheckpoint, type Checkpoint } from "./checkpoint.js";
import { Frontier, rangeHash } from "./merkle-tree.js";

const FORMAT = "vidal-checkpoint-1";
const MAX_BLOCKS = 16_384;

const CheckpointFile = Type.Object({
  format: Type.Literal(FORMAT),
  signed: Type.String(),
  /** The tree's hashes over consecutive blocks of `blockSizeFor(size)` entries. */
  blocks: Type.Optional(Type.Array(EncodedHash, { maxItems: MAX_BLOCKS })),
});
const checkFile = compileCheck(CheckpointFile, "UNTRUSTED");

export interface ExternalCheckpoint extends Checkpoint {
  file: string;
  signed: string;
  blockSize: number;
  blocks: Buffer[];
}

function blockSizeFor(size: number): number {
  let blockSize = 1;
  while (blockSize * MAX_BLOCKS < size) blockSize *= 2;
  return blockSize;
}

/**
 * The keys `archive`, `size` and `root` only repeat what is signed, for a human reader. `short` leaves out the blocks.
 */
export async function createExternalCheckpoint(
  archive: Archive,
  credentials: LddCredentials,
  { short = false } = {},
): Promise<Static<typeof CheckpointFile> & { archive: string; size: number; root: string }> {
  const { size, root, signed } = await signArchive(archive, credentials);
  const step = blockSizeFor(size);
  const blockAt = (i: number): string =>
    encodeHash(rangeHash(archive.subtrees, i * step, Math.min((i + 1) * step, size)));
  const blocks = short ? undefined : Array.from({ length: Math.ceil(size / step) }, (_, i) => blockAt(i));
  return { format: FORMAT, archive: credentials.oid, size, root: encodeHash(root), signed, blocks };
}

export async function readExternalCheckpoint(
  trust: Trust,
  file: string,
  archive?: string,
): Promise<ExternalCheckpoint> {
  const stated = checkFile(readVersionedJson(file, FORMAT, "vidal ldd checkpoint"), file);
  const checkpoint = await verifyCheckpoint(trust, stated.signed, archive).catch((error: Error) => {
    throw new VidalError("UNTRUSTED", `${file} cannot be trusted: ${error.message} Use another copy of it.`);
  });
  const blockSize = blockSizeFor(checkpoint.size);
  const blocks = (stated.blocks ?? []).map(decodeHash);
  const tree = new Frontier();
  for (const block of blocks) tree.append(block);
  if (
    stated.blocks &&
    (blocks.length !== Math.ceil(checkpoint.size / blockSize) || !tree.root.equals(checkpoint.root))
  ) {
    throw new VidalError("UNTRUSTED", `The blocks in ${file} do not give its signed root. Use another copy of it.`);
  }
  return { ...checkpoint, file, signed: stated.signed, blockSize, blocks };
}
