/**
 * Verifies a whole archive, and names the first bad entry. Nothing that is stored is taken on trust: one pass rebuilds
 * the Merkle tree from the entries, and compares it with everything that has vouched for them. Each comparison catches
 * a more capable forger than the one before:
 *
 * 1. Each entry must give the hashes that are stored for it. This finds damage, and an entry that was edited, deleted
 *    or moved in the file.
 * 2. Each entry must carry its sender's valid proof. This finds changed or invented content, even if all hashes were
 *    recomputed. It cannot find an entry that was left out.
 * 3. The tree must have the root of each checkpoint that is stored in the archive. This finds a history that was
 *    rewritten without the LDD's key.
 * 4. The tree must have the root of each external checkpoint that the caller supplies. Only this finds a history that
 *    was rewritten with the LDD's key, or cut off together with its stored checkpoints.
 *
 * The keys and SQLite's indexes are checked too. No hash covers them, but an entry that is filed wrongly would be
 * missing from late entries and exports.
 *
 * The pass covers the entries that exist at its start. It holds no lock and needs little memory, so it can run while
 * the LDD goes on archiving.
 */
import type { Message } from "../../client/message.js";
import { errorMessage } from "../../common/base/errors.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import type { Archive, RecentParts, StoredCheckpoint } from "../archive/archive.js";
import { keysOf, leafHashOf, messageIn } from "../archive/entry.js";
import { encodeHash, verifyCheckpoint } from "../merkle-log/checkpoint.js";
import type { ExternalCheckpoint } from "../merkle-log/external-checkpoint.js";
import { Frontier, nodeNumber } from "../merkle-log/merkle-tree.js";
import { SenderProofVerifier } from "./sender-proof.js";

export interface Finding {
  kind: "changed" | "removed" | "reordered" | "cut-off" | "rewritten" | "damaged";
  /** The index of the first bad entry. If it is only known to lie in a run of entries, this is the first of the run. */
  entry: number;
  /** The index of the last entry of that run. */
  lastCandidate: number;
  reason: string;
}

/** In a good verdict, `signed` is the number of entries that a checkpoint covers. */
export type ArchiveVerdict = { ok: true; size: number; root: string; signed: number } | ({ ok: false } & Finding);

export interface VerifyOptions {
  trust: Trust;
  /** The LDD's OID. */
  oid: string;
  externalCheckpoints?: ExternalCheckpoint[];
  onProgress?: (done: number, size: number) => void;
}

/** An entry that was moved by up to this many places is reported as moved. Any other is reported as changed. */
const MOVE_SEARCH_ENTRIES = 1000;

function finding(kind: Finding["kind"], entry: number, reason: string, lastCandidate = entry): Finding {
  return { kind, entry, lastCandidate, reason };
}

/** Compares the entries, one after the other, with an external checkpoint. */
class ExternalCheckpointCheck {
  private block = new Frontier();

  constructor(readonly checkpoint: ExternalCheckpoint) {}

  /**
   * `tree` already holds `leaf`. The first `confirmed` entries are known to be good from other external checkpoints.
   */
  compare(leaf: Buffer, tree: Frontier, confirmed: number): Finding | undefined {
    const { size, root, blocks, blockSize, file } = this.checkpoint;
    if (tree.size > size) return undefined;
    const last = tree.size - 1;
    const reason = `The history differs from the one that ${file} attests.`;
    this.block.append(leaf);
    if (blocks.length > 0 && (this.block.size === blockSize || tree.size === size)) {
      const first = Math.max(tree.size - this.block.size, confirmed);
      if (!blocks[Math.floor(last / blockSize)]?.equals(this.block.root))
        return finding("rewritten", first, reason, last);
      this.block = new Frontier();
    }
    return tree.size === size && !tree.root.equals(root) ? finding("rewritten", confirmed, reason, last) : undefined;
  }
}

class VerificationPass {
  readonly tree = new Frontier();
  /** These count the entries that a stored checkpoint, and that an external one, has confirmed so far. */
  confirmedByStored = 0;
  confirmedByExternal = 0;
  private readonly senderProofs: SenderProofVerifier;
  private readonly externalChecks: ExternalCheckpointCheck[];
  private readonly recent: RecentParts = new Map();
  private nextCheckpoint: StoredCheckpoint | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly options: VerifyOptions,
  ) {
    this.senderProofs = new SenderProofVerifier(options.trust, options.oid);
    this.externalChecks = (options.externalCheckpoints ?? []).map(
      (checkpoint) => new ExternalCheckpointCheck(checkpoint),
    );
    this.nextCheckpoint = archive.checkpointAfter(0);
  }

  async run(): Promise<Finding | undefined> {
    // One statement reads all counts, so that entries which arrive meanwhile are in all of them or in none.
    const { size, nodes, checkpointed, strays } = this.archive.db.get<
      Record<"size" | "nodes" | "checkpointed" | "strays", number>
    >(
      `SELECT (SELECT coalesce(max(position) + 1, 0) FROM entries) AS size,
        (SELECT coalesce(max(number) + 1, 0) FROM nodes) AS nodes,
        (SELECT coalesce(max(size), 0) FROM checkpoints) AS checkpointed,
        (SELECT count(*) FROM entries WHERE position < 0) AS strays`,
    )!;
    if (strays > 0) return finding("reordered", 0, "An entry stands before the first.");
    for (let index = 0; index < size; index++) {
      const found = await this.checkEntry(index).catch((error) => finding("damaged", index, errorMessage(error)));
      if (found) return found;
      this.options.onProgress?.(index + 1, size);
    }
    const attested = Math.max(checkpointed, ...this.externalChecks.map(({ checkpoint }) => checkpoint.size));
    if (attested > size) return finding("cut-off", size, `The archive has ${size} entries; ${attested} were attested.`);
    if (nodes > nodeNumber(0, size)) return finding("cut-off", size, "The tree has hashes beyond the last entry.");
    return this.checkSqliteIndexes(size);
  }

  private async checkEntry(index: number): Promise<Finding | undefined> {
    const found = this.archive.find(index, this.recent);
    if (!found) return finding("removed", index, "It is missing.");
    const { entry, keys } = found;
    const leaf = leafHashOf(entry);
    const completed = this.tree.append(leaf);
    // This is the level of the lowest stored hash that differs: 0 for the leaf itself, and -1 if none does.
    const differingLevel = completed.findIndex((node, i) => !this.archive.node(nodeNumber(0, index) + i)?.equals(node));
    if (differingLevel === 0) {
      const origin = this.originalIndexOf(index);
      if (origin === undefined) return finding("changed", index, "It is not what was archived.");
      return finding("reordered", index, `In its place stands what was archived as entry ${origin}.`);
    }
    let message: Message;
    try {
      message = messageIn(entry);
      await this.senderProofs.verify(entry, message);
    } catch (error) {
      return finding("changed", index, errorMessage(error));
    }
    const { identity, lage } = keysOf(entry, message);
    if (keys.identity !== identity || keys.lage !== lage)
      return finding("changed", index, "It is filed under a wrong key.");
    for (const check of this.externalChecks) {
      const mismatch = check.compare(leaf, this.tree, this.confirmedByExternal);
      if (mismatch) return mismatch;
    }
    if (this.externalChecks.some(({ checkpoint }) => checkpoint.size === this.tree.size))
      this.confirmedByExternal = this.tree.size;
    // An inner hash is reported only now, since an external checkpoint may name the bad entry more exactly.
    if (differingLevel > 0)
      return finding("changed", index + 1 - 2 ** differingLevel, "The hash over them differs.", index);
    return this.nextCheckpoint?.size === this.tree.size ? this.checkStoredCheckpoint(this.nextCheckpoint) : undefined;
  }

  /** A leaf hash includes the entry's index, so a moved entry gives the stored hash only with its original index. */
  private originalIndexOf(index: number): number | undefined {
    const entry = this.archive.entry(index);
    for (let origin = Math.max(0, index - MOVE_SEARCH_ENTRIES); origin <= index + MOVE_SEARCH_ENTRIES; origin++) {
      if (this.archive.node(nodeNumber(0, origin))?.equals(leafHashOf({ ...entry, index: origin }))) return origin;
    }
    return undefined;
  }

  private async checkStoredCheckpoint({ size, signed }: StoredCheckpoint): Promise<Finding | undefined> {
    const mismatch = await verifyCheckpoint(this.options.trust, signed, this.options.oid).then(
      (stated) => (stated.size === size && stated.root.equals(this.tree.root) ? undefined : "It has another root."),
      errorMessage,
    );
    if (mismatch) {
      const reason = `The archive's own checkpoint of ${size} entries does not hold. ${mismatch}`;
      return finding("rewritten", this.confirmedByStored, reason, size - 1);
    }
    this.confirmedByStored = size;
    this.nextCheckpoint = this.archive.checkpointAfter(size);
    return undefined;
  }

  /** An entry missing from one of SQLite's indexes would be left out of late entries and exports. */
  private checkSqliteIndexes(size: number): Finding | undefined {
    const result = this.archive.db.get<{ integrity_check: string }>("PRAGMA integrity_check(entries)")?.integrity_check;
    return result === "ok" ? undefined : finding("damaged", 0, `SQLite reports: ${result}.`, Math.max(0, size - 1));
  }
}

export async function verifyArchive(archive: Archive, options: VerifyOptions): Promise<ArchiveVerdict> {
  const verification = new VerificationPass(archive, options);
  const found = await verification.run();
  if (found) return { ok: false, ...found };
  const { tree, confirmedByStored, confirmedByExternal } = verification;
  return {
    ok: true,
    size: tree.size,
    root: encodeHash(tree.root),
    signed: Math.max(confirmedByStored, confirmedByExternal),
  };
}
