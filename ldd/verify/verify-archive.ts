import type { Message } from "../../client/message.js";
import { errorMessage } from "../../common/base/errors.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import type { Archive, RecentParts, StoredCheckpoint } from "../archive/archive.js";
import { encodeHash, verifyCheckpoint } from "../merkle-log/checkpoint.js";
import { SenderProofVerifier } from "./sender-proof.js";
import { keysOf, leafHashOf, messageIn } from "../archive/entry.js";
import type { ExternalCheckpoint } from "../merkle-log/external-checkpoint.js";
import { Frontier, nodeNumber } from "../merkle-log/merkle-tree.js";

export interface Finding {
  kind: "changed" | "removed" | "reordered" | "cut-off" | "rewritten" | "damaged";
  /** The first bad entry. Where only a run of entries is known to hold it, this is the first of the run. */
  entry: number;
  /** The last entry of that run. */
  lastCandidate: number;
  reason: string;
}

export type ArchiveVerdict =
  | { ok: true; size: number; root: string; /** How many entries a checkpoint covers. */ signed: number }
  | ({ ok: false } & Finding);

export interface VerifyOptions {
  trust: Trust;
  /** The LDD's OID. */
  oid: string;
  externalCheckpoints?: ExternalCheckpoint[];
  onProgress?: (done: number, size: number) => void;
}

/** How far from its place a moved entry is still recognised as moved, and not just as changed. */
const MOVE_SEARCH_ENTRIES = 1000;

function finding(kind: Finding["kind"], entry: number, reason: string, lastCandidate = entry): Finding {
  return { kind, entry, lastCandidate, reason };
}

/** Compares the entries, as they pass, with a checkpoint from elsewhere. */
class ExternalCheckpointCheck {
  private block = new Frontier();

  constructor(readonly checkpoint: ExternalCheckpoint) {}

  /** `tree` already holds `leaf`. `agreed` entries are known to be good from other held checkpoints. */
  compare(leaf: Buffer, tree: Frontier, agreed: number): Finding | undefined {
    const { size, root, blocks, blockSize, file } = this.checkpoint;
    if (tree.size > size) return undefined;
    const last = tree.size - 1;
    const reason = `The history differs from the one that ${file} attests.`;
    this.block.append(leaf);
    if (blocks.length > 0 && (this.block.size === blockSize || tree.size === size)) {
      const first = Math.max(tree.size - this.block.size, agreed);
      if (!blocks[Math.floor(last / blockSize)]?.equals(this.block.root))
        return finding("rewritten", first, reason, last);
      this.block = new Frontier();
    }
    return tree.size === size && !tree.root.equals(root) ? finding("rewritten", agreed, reason, last) : undefined;
  }
}

/** One pass over the archive as it was at the start, which recomputes every hash and checks every signature. */
class VerificationPass {
  readonly tree = new Frontier();
  /** Entries that a stored checkpoint has confirmed, and entries that a held one has. */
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
    this.externalChecks = (options.externalCheckpoints ?? []).map((held) => new ExternalCheckpointCheck(held));
    this.nextCheckpoint = archive.checkpointAfter(0);
  }

  async run(): Promise<Finding | undefined> {
    // One statement, so that entries which arrive meanwhile are in both figures or in neither.
    const { size, nodes, sealed, strays } = this.archive.db.get<Record<"size" | "nodes" | "sealed" | "strays", number>>(
      `SELECT (SELECT coalesce(max(position) + 1, 0) FROM entries) AS size,
        (SELECT coalesce(max(number) + 1, 0) FROM nodes) AS nodes,
        (SELECT coalesce(max(size), 0) FROM checkpoints) AS sealed,
        (SELECT count(*) FROM entries WHERE position < 0) AS strays`,
    )!;
    if (strays > 0) return finding("reordered", 0, "An entry stands before the first.");
    for (let index = 0; index < size; index++) {
      const found = await this.checkEntry(index).catch((error) => finding("damaged", index, errorMessage(error)));
      if (found) return found;
      this.options.onProgress?.(index + 1, size);
    }
    const attested = Math.max(sealed, ...this.externalChecks.map(({ checkpoint: held }) => held.size));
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
    const differing = completed.findIndex((node, i) => !this.archive.node(nodeNumber(0, index) + i)?.equals(node));
    if (differing === 0) {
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
    for (const witness of this.externalChecks) {
      const objection = witness.compare(leaf, this.tree, this.confirmedByExternal);
      if (objection) return objection;
    }
    if (this.externalChecks.some(({ checkpoint: held }) => held.size === this.tree.size))
      this.confirmedByExternal = this.tree.size;
    if (differing > 0) return finding("changed", index + 1 - 2 ** differing, "The hash over them differs.", index);
    return this.nextCheckpoint?.size === this.tree.size ? this.checkStoredCheckpoint(this.nextCheckpoint) : undefined;
  }

  private originalIndexOf(index: number): number | undefined {
    const entry = this.archive.entry(index);
    for (let origin = Math.max(0, index - MOVE_SEARCH_ENTRIES); origin <= index + MOVE_SEARCH_ENTRIES; origin++) {
      if (this.archive.node(nodeNumber(0, origin))?.equals(leafHashOf({ ...entry, index: origin }))) return origin;
    }
    return undefined;
  }

  private async checkStoredCheckpoint({ size, signed }: StoredCheckpoint): Promise<Finding | undefined> {
    const objection = await verifyCheckpoint(this.options.trust, signed, this.options.oid).then(
      (stated) => (stated.size === size && stated.root.equals(this.tree.root) ? undefined : "It has another root."),
      errorMessage,
    );
    if (objection) {
      const reason = `The archive's own checkpoint of ${size} entries does not hold. ${objection}`;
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
  const { tree, confirmedByStored: sealed, confirmedByExternal: witnessed } = verification;
  return { ok: true, size: tree.size, root: encodeHash(tree.root), signed: Math.max(sealed, witnessed) };
}
