import type { Message } from "../../client/message.js";
import { correlationOf } from "../../client/request.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { nodesCompletedBy, nodeNumber } from "../merkle-log/merkle-tree.js";
import { Archive, type StoredCheckpoint } from "./archive.js";
import {
  digestOfPart,
  isHandIn,
  keysOf,
  LAGE_FILTER,
  leafHashOf,
  messageIn,
  SHARED_PARTS,
  REPORT,
  REQUEST,
} from "./entry.js";
import type { NewEntry, ArchiveEntry, SharedPart } from "./entry.js";
import { UnansweredTable } from "./unanswered-table.js";

/** Whoever asked something that came late has stopped waiting. A late hand-in must still be dealt with. */
function needsAnswer(message: Message, isLate: boolean): boolean {
  if (isHandIn(message)) return true;
  if (isLate) return false;
  if (message.type === REPORT) return Boolean(correlationOf(message).RequestId);
  return message.type === REQUEST || message.type === LAGE_FILTER;
}

/**
 * Appends to the archive. An entry, the hashes that it completes in the Merkle tree and the duty to answer it are
 * written in one transaction, so a crash leaves either all of them or none.
 */
export class WritableArchive extends Archive {
  readonly unanswered: UnansweredTable;
  private readonly watchers = new Set<() => void>();

  constructor(readonly store: Store) {
    super(store);
    this.unanswered = new UnansweredTable(store);
  }

  /** Calls `watcher` whenever new entries are on disk, until the returned function is called. */
  watch(watcher: () => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }

  /**
   * Resolves with the entry's index once the entry is on disk. A message that is delivered again keeps its first entry.
   * `isLate` says that the message has waited in the inbox beyond its deadline.
   */
  append(entry: NewEntry, now: Date = new Date(), isLate = false): Promise<number> {
    return this.store.write((tx) =>
      this.insert(tx, { ...entry, index: this.size, archivedAt: now.toISOString() }, isLate),
    );
  }

  /** Appends entries that a standby has copied from the leader. It stores all of them or none. */
  appendCopies(entries: ArchiveEntry[]): Promise<void> {
    return this.store.write((tx) => {
      for (const entry of entries) {
        if (entry.index !== this.size || this.insert(tx, entry) !== entry.index) {
          throw new Error(`Entry ${entry.index} does not continue this archive.`);
        }
      }
    });
  }

  appendCheckpoint({ size, signed }: StoredCheckpoint): Promise<void> {
    return this.store.write((tx) => {
      tx.run("INSERT INTO checkpoints VALUES (?, ?)", size, signed);
    });
  }

  private insert(tx: Tx, entry: ArchiveEntry, isLate = false): number {
    const { store } = this;
    const message = messageIn(entry);
    const { identity, lage } = keysOf(entry, message);
    const earlier = store.get<{ position: number }>("SELECT position FROM entries WHERE identity = ?", identity);
    if (earlier) return earlier.position;

    const { index, archivedAt } = entry;
    const parts = SHARED_PARTS.map((name) => this.partId(tx, entry, name));
    const values = [index, archivedAt, identity, lage, ...parts, entry.message];
    tx.run("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", ...values);
    nodesCompletedBy(leafHashOf(entry), index, this.subtrees).forEach((node, level) =>
      tx.run("INSERT INTO nodes VALUES (?, ?)", nodeNumber(0, index) + level, node),
    );
    if (needsAnswer(message, isLate)) this.unanswered.add(tx, index, message.source);
    tx.afterCommit(() => this.watchers.forEach((watcher) => watcher()));
    return index;
  }

  private partId(tx: Tx, entry: ArchiveEntry, part: SharedPart): number | bigint | null {
    const digest = digestOfPart(entry, part);
    if (digest === undefined) return null;
    return (
      this.store.get<{ id: number }>("SELECT id FROM parts WHERE digest = ?", digest)?.id ??
      tx.run("INSERT INTO parts (digest, text) VALUES (?, ?)", digest, entry[part]).lastInsertRowid
    );
  }
}
