/**
 * The Merkle tree of RFC 6962, section 2.1, over the archive's entries.
 *
 * Each entry is a leaf, and each inner node is the hash of its two children. The root therefore depends on every entry
 * and on their order: whoever changes, removes or moves one entry changes the root. Leaves and inner nodes are hashed
 * with different first bytes, so that neither can be passed off as the other.
 *
 * A tree of any size splits into a left part, whose size is the largest power of two below it, and the rest. A subtree
 * whose size is a power of two is called complete. Appending never changes a complete subtree, so the archive stores
 * only their hashes, and computes from them the root and the proofs of any size that the tree has ever had.
 *
 * There are two kinds of proof, each a list of about log2(size) hashes. An inclusion proof shows that one entry stands
 * at its index under a root, so that an export can prove one Lage without showing the other entries. A consistency
 * proof shows that a newer tree begins with all entries of an older one, so that nothing was rewritten in between.
 *
 * Sizes may pass 2^32, so nothing here uses JavaScript's bit operators.
 */
import { hash } from "node:crypto";

/** Returns the hash of the complete subtree over the `2^level` leaves that begin at `index * 2^level`. */
export type SubtreeHashes = (level: number, index: number) => Buffer;

const HASH_BYTES = 32;
const EMPTY_ROOT = hash("sha256", "", "buffer");

export function leafHash(leaf: Buffer): Buffer {
  return hash("sha256", Buffer.concat([Buffer.of(0), leaf]), "buffer");
}

export function nodeHash(left: Buffer, right: Buffer): Buffer {
  return hash("sha256", Buffer.concat([Buffer.of(1), left, right]), "buffer");
}

/** Returns the level of the largest complete subtree with at most `count` leaves. */
function levelWithin(count: number): number {
  return count.toString(2).length - 1;
}

function split(start: number, end: number): number {
  return start + 2 ** levelWithin(end - start - 1);
}

/** Returns the hash over the leaves from `start` to before `end`. The range must be a node in a tree of some size. */
export function rangeHash(subtrees: SubtreeHashes, start: number, end: number): Buffer {
  if (start === end) return EMPTY_ROOT;
  const level = levelWithin(end - start);
  const left = subtrees(level, start / 2 ** level);
  return start + 2 ** level === end ? left : nodeHash(left, rangeHash(subtrees, start + 2 ** level, end));
}

interface Sibling {
  start: number;
  end: number;
  side: "left" | "right";
}

/**
 * Walks from the root towards a leaf until `arrived` accepts the range. It returns the siblings that it passed, lowest
 * first, and the start of the range at which it stopped.
 */
function descend(leaf: number, size: number, arrived: (start: number, end: number) => boolean): [Sibling[], number] {
  const siblings: Sibling[] = [];
  let start = 0;
  let end = size;
  while (!arrived(start, end)) {
    const middle = split(start, end);
    if (leaf < middle) {
      siblings.unshift({ start: middle, end, side: "right" });
      end = middle;
    } else {
      siblings.unshift({ start, end: middle, side: "left" });
      start = middle;
    }
  }
  return [siblings, start];
}

function pathToLeaf(index: number, size: number): Sibling[] {
  return descend(index, size, (start, end) => end - start === 1)[0];
}

/** Hashes upwards from a node with its siblings' hashes. With `only`, it skips the siblings on the other side. */
function climb(from: Buffer, siblings: Sibling[], hashes: Buffer[], only?: Sibling["side"]): Buffer {
  return siblings.reduce((node, { side }, i) => {
    if (only && side !== only) return node;
    return side === "left" ? nodeHash(hashes[i]!, node) : nodeHash(node, hashes[i]!);
  }, from);
}

function areHashes(hashes: Buffer[], count: number): boolean {
  return hashes.length === count && hashes.every(({ length }) => length === HASH_BYTES);
}

export function inclusionProof(subtrees: SubtreeHashes, index: number, size: number): Buffer[] {
  return pathToLeaf(index, size).map(({ start, end }) => rangeHash(subtrees, start, end));
}

export interface TreeHead {
  size: number;
  root: Buffer;
}

export function provesInclusion(proof: Buffer[], index: number, leaf: Buffer, { size, root }: TreeHead): boolean {
  if (!Number.isSafeInteger(index) || !Number.isSafeInteger(size) || index < 0 || index >= size) return false;
  const siblings = pathToLeaf(index, size);
  return areHashes([leaf, ...proof], siblings.length + 1) && climb(leaf, siblings, proof).equals(root);
}

export function consistencyProof(subtrees: SubtreeHashes, oldSize: number, size: number): Buffer[] {
  if (oldSize === 0) return [];
  const [siblings, start] = descend(oldSize - 1, size, (_, end) => end === oldSize);
  const ranges = start === 0 ? siblings : [{ start, end: oldSize }, ...siblings];
  return ranges.map((range) => rangeHash(subtrees, range.start, range.end));
}

/** Says whether `newer` begins with all the leaves of `older`. An empty older tree proves nothing, and gives false. */
export function provesConsistency(proof: Buffer[], older: TreeHead, newer: TreeHead): boolean {
  if (![older.size, newer.size].every(Number.isSafeInteger) || older.size < 1 || older.size > newer.size) return false;
  const [siblings, start] = descend(older.size - 1, newer.size, (_, end) => end === older.size);
  if (!areHashes(proof, siblings.length + (start === 0 ? 0 : 1))) return false;
  // If the older tree is itself a complete subtree of the newer one, the proof leaves out its root.
  const [shared, ...rest] = start === 0 ? [older.root, ...proof] : proof;
  // From the subtree that both trees share, the left siblings alone must give the old root, and all the new one.
  return climb(shared!, siblings, rest, "left").equals(older.root) && climb(shared!, siblings, rest).equals(newer.root);
}

/**
 * Returns the number under which a complete subtree's hash is stored. Subtrees are numbered in the order in which they
 * become complete, so storing them only ever appends.
 */
export function nodeNumber(level: number, index: number): number {
  const lastLeaf = (index + 1) * 2 ** level - 1;
  // A tree of n leaves has 2n complete subtrees, less one for each 1 in the binary form of n.
  const nodesBeforeLastLeaf = 2 * lastLeaf - lastLeaf.toString(2).replaceAll("0", "").length;
  return nodesBeforeLastLeaf + level;
}

/**
 * The right edge of a growing tree: the hashes of its largest complete subtrees. They suffice to append a leaf and to
 * compute the root, so a pass over a whole archive needs only logarithmic memory.
 */
export class Frontier {
  private readonly edge: Buffer[] = [];

  /** Starts empty, or from the first `size` leaves of a stored tree. */
  constructor(
    public size = 0,
    subtrees?: SubtreeHashes,
  ) {
    for (let start = 0; subtrees && start < size; start += 2 ** levelWithin(size - start)) {
      const level = levelWithin(size - start);
      this.edge.push(subtrees(level, start / 2 ** level));
    }
  }

  /** Returns the nodes that this leaf completes, lowest first. */
  append(leaf: Buffer): Buffer[] {
    const completed = nodesCompletedBy(leaf, this.size, () => this.edge.pop()!);
    this.size++;
    this.edge.push(completed.at(-1)!);
    return completed;
  }

  get root(): Buffer {
    return this.size === 0 ? EMPTY_ROOT : this.edge.reduceRight((right, left) => nodeHash(left, right));
  }
}

/** Returns the nodes that the leaf at `index` completes, beginning with the leaf itself. */
export function nodesCompletedBy(leaf: Buffer, index: number, subtrees: SubtreeHashes): Buffer[] {
  const nodes = [leaf];
  for (let at = index; at % 2 === 1; at = (at - 1) / 2) {
    nodes.push(nodeHash(subtrees(nodes.length - 1, at - 1), nodes.at(-1)!));
  }
  return nodes;
}
