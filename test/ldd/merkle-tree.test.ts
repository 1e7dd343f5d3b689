import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import {
  consistencyProof,
  Frontier,
  inclusionProof,
  leafHash,
  nodeNumber,
  rangeHash,
} from "../../ldd/merkle-log/merkle-tree.js";
import { provesConsistency, provesInclusion } from "../../ldd/merkle-log/merkle-tree.js";
import { shared, testWithShared } from "../support/shared-folder.js";

const vectorFile = new URL("data/merkle-proofs.json", shared);
const vectors = () => JSON.parse(readFileSync(vectorFile, "utf8"));
const bytes = (text) => Buffer.from(text ?? "", "base64");
const sha256 = (...parts) => createHash("sha256").update(Buffer.concat(parts)).digest();

function rootByDefinition(leaves) {
  if (leaves.length < 2) return leaves.length === 0 ? sha256() : sha256(Buffer.of(0), leaves[0]);
  let split = 1;
  while (split * 2 < leaves.length) split *= 2;
  return sha256(Buffer.of(1), rootByDefinition(leaves.slice(0, split)), rootByDefinition(leaves.slice(split)));
}

function storedTree(leaves) {
  const frontier = new Frontier();
  const nodes = leaves.flatMap((leaf) => frontier.append(leafHash(leaf)));
  return (level, index) => nodes[nodeNumber(level, index)];
}

testWithShared("every published inclusion proof gets its verdict", () => {
  const { inclusion } = vectors();
  const holds = ({ proof, leafIdx, leafHash, treeSize, root }) =>
    provesInclusion((proof ?? []).map(bytes), leafIdx, bytes(leafHash), { size: treeSize, root: bytes(root) });
  expect(inclusion).toHaveLength(98);
  expect(inclusion.filter((vector) => holds(vector) === vector.wantErr)).toEqual([]);
});

testWithShared("every published consistency proof gets its verdict", () => {
  const { consistency } = vectors();
  const holds = ({ proof, size1, root1, size2, root2 }) =>
    provesConsistency(
      (proof ?? []).map(bytes),
      { size: size1, root: bytes(root1) },
      { size: size2, root: bytes(root2) },
    );
  expect(consistency).toHaveLength(98);
  expect(consistency.filter((vector) => holds(vector) === vector.wantErr)).toEqual([]);
});

testWithShared("the proofs made here are the published ones", () => {
  const leaves = ["", "00", "10", "2021", "3031", "40414243", "5051525354555657", "606162636465666768696a6b6c6d6e6f"];
  const tree = storedTree(leaves.map((hex) => Buffer.from(hex, "hex")));
  const good = (list) => list.filter(({ desc }) => desc === "happy path");
  const texts = (proof) => proof.map((hash) => hash.toString("base64"));
  for (const { leafIdx, treeSize, proof } of good(vectors().inclusion)) {
    expect(texts(inclusionProof(tree, leafIdx, treeSize))).toEqual(proof ?? []);
  }
  for (const { size1, size2, proof } of good(vectors().consistency)) {
    expect(texts(consistencyProof(tree, size1, size2))).toEqual(proof ?? []);
  }
});

test("roots follow the definition, and proofs hold for what they prove and nothing else", () => {
  const leaves = Array.from({ length: 300 }, (_, i) => Buffer.from(String(i)));
  const tree = storedTree(leaves);
  const headOf = (size) => ({ size, root: rootByDefinition(leaves.slice(0, size)) });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 300 }), fc.nat(), (size, pick) => {
      const index = pick % size;
      const [older, head] = [headOf(index + 1), headOf(size)];
      expect(rangeHash(tree, 0, size)).toEqual(head.root);
      const resumed = new Frontier(index, tree);
      resumed.append(leafHash(leaves[index]));
      expect(resumed.root).toEqual(older.root);
      const inclusion = inclusionProof(tree, index, size);
      expect(provesInclusion(inclusion, index, leafHash(leaves[index]), head)).toBe(true);
      expect(provesInclusion(inclusion, index + 1, leafHash(leaves[index]), head)).toBe(false);
      const consistency = consistencyProof(tree, older.size, size);
      expect(provesConsistency(consistency, older, head)).toBe(true);
      expect(provesConsistency(consistency, { ...older, root: headOf(index).root }, head)).toBe(false);
    }),
    { seed: 6962, numRuns: 100 },
  );
});
