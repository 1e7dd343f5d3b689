import { VidalError } from "../../common/base/errors.js";
import { isLageId } from "../../schemas/lage/identifiers.js";
import { nodeNumber, rangeHash, type SubtreeHashes, type TreeHead } from "../merkle-log/merkle-tree.js";
import type { SqlReader } from "./archive-file.js";
import { SHARED_PARTS, type ArchiveEntry, type EntryKeys, type SharedPart } from "./entry.js";

/**
 * Selects entries by their Lage or by the time of archiving. Times have the form of `archivedAt`, and `before` is
 * excluded.
 */
export interface EntrySelection {
  lage?: string;
  from?: string;
  before?: string;
}

/** The entries from the index `start` up to, but not including, `end`. */
export interface IndexRange {
  start: number;
  end: number;
}

const SHORT_RANGE_ENTRIES = 5000;

type EntryRow = EntryKeys & Record<SharedPart, number | null> & Pick<ArchiveEntry, "archivedAt" | "message">;

/** The shared parts that a pass over the archive has read last. Neighbouring entries mostly have the same ones. */
export type RecentParts = Map<SharedPart, { id: number; text: string | undefined }>;

const SELECT_ENTRY = `
  SELECT archived_at AS archivedAt, message, identity, lage, signature, signer, group_record AS "group",
    seen_groups AS seenGroups
  FROM entries WHERE position = ?`;

function missingFromArchive(what: string): VidalError {
  return new VidalError("UNAVAILABLE", `The archive lacks ${what}. Run "vidal ldd verify", and restore a good copy.`);
}

/**
 * Reads the archive. Entries never change, so a reader that notes the size once and stays below it sees one consistent
 * state without holding a lock.
 */
export class Archive {
  constructor(readonly db: SqlReader) {}

  get size(): number {
    return this.db.get<{ size: number }>("SELECT coalesce(max(position) + 1, 0) AS size FROM entries")!.size;
  }

  get fileBytes(): number | undefined {
    return this.db.get<{ bytes: number }>(
      "SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size",
    )?.bytes;
  }

  readonly subtrees: SubtreeHashes = (level, index) => {
    const node = this.node(nodeNumber(level, index));
    if (!node) throw missingFromArchive(`a hash over entry ${index * 2 ** level}`);
    return node;
  };

  node(number: number): Buffer | undefined {
    return this.db.get<{ hash: Buffer }>("SELECT hash FROM nodes WHERE number = ?", number)?.hash;
  }

  head(size: number = this.size): TreeHead {
    return { size, root: rangeHash(this.subtrees, 0, size) };
  }

  /** Returns an entry together with the keys under which it is stored. */
  find(index: number, recent: RecentParts = new Map()): { entry: ArchiveEntry; keys: EntryKeys } | undefined {
    const row = this.db.get<EntryRow>(SELECT_ENTRY, index);
    if (!row) return undefined;
    const entry: ArchiveEntry = { index, archivedAt: row.archivedAt, message: row.message };
    for (const name of SHARED_PARTS) {
      const id = row[name];
      if (id === null) continue;
      if (recent.get(name)?.id !== id) {
        recent.set(name, { id, text: this.db.get<{ text: string }>("SELECT text FROM parts WHERE id = ?", id)?.text });
      }
      entry[name] = recent.get(name)!.text;
    }
    return { entry, keys: { identity: row.identity, lage: row.lage } };
  }

  entry(index: number, recent?: RecentParts): ArchiveEntry {
    const found = this.find(index, recent);
    if (!found) throw missingFromArchive(`entry ${index}`);
    return found.entry;
  }

  /** Yields the selected entries among the first `size`, in order, with one in memory at a time. */
  *entries({ lage, from = "", before = "~" }: EntrySelection = {}, size: number = this.size): Generator<ArchiveEntry> {
    const recent: RecentParts = new Map();
    for (const index of lage === undefined
      ? this.indexesInPeriod(from, before, size)
      : this.indexesOfLage(lage, size)) {
      const entry = this.entry(index, recent);
      if (entry.archivedAt >= from && entry.archivedAt < before) yield entry;
    }
  }

  /** Says whether any entry after the first `size` concerns this Lage. */
  hasEntriesSince(lage: string, size: number): boolean {
    return this.db.get("SELECT 1 FROM entries WHERE lage = ? AND position >= ?", lage, size) !== undefined;
  }

  /** Returns the index of the latest entry that concerns this Lage. */
  lastIndexOf(lage: string): number | undefined {
    const sql = "SELECT position FROM entries WHERE lage = ? ORDER BY position DESC LIMIT 1";
    return this.db.get<{ position: number }>(sql, lage)?.position;
  }

  /**
   * Returns the indexes from a period's first entry to its last. If the clock was ever set back, entries of other times
   * lie between them.
   */
  rangeOf({ from = "", before = "~" }: EntrySelection, size: number = this.size): IndexRange {
    const { first, last } = this.db.get<{ first: number | null; last: number | null }>(
      "SELECT min(position) AS first, max(position) AS last FROM entries WHERE archived_at >= ? AND archived_at < ?",
      from,
      before,
    )!;
    return { start: first ?? size, end: Math.min((last ?? -1) + 1, size) };
  }

  /** Yields, in the order of their ids, the Lagen above the id `after` that an entry in this range concerns. */
  *lagenIn({ start, end }: IndexRange, after = ""): Generator<string> {
    // A short range is read entry by entry. For a long one, SQLite's index is faster, as it is in the right order.
    const source = end - start < SHORT_RANGE_ENTRIES ? "entries NOT INDEXED" : "entries INDEXED BY entries_by_lage";
    const sql = `SELECT DISTINCT lage FROM ${source} WHERE lage > ? AND position >= ? AND position < ? ORDER BY lage LIMIT 500`;
    for (;;) {
      const rows = this.db.all<{ lage: string }>(sql, after, start, end);
      if (rows.length === 0) return;
      for (const { lage } of rows) if (isLageId(lage)) yield lage;
      after = rows.at(-1)!.lage;
    }
  }

  /** Returns the smallest stored checkpoint that covers more than `size` entries. */
  checkpointAfter(size: number): StoredCheckpoint | undefined {
    return this.db.get("SELECT size, signed FROM checkpoints WHERE size > ? ORDER BY size LIMIT 1", size);
  }

  get lastCheckpoint(): StoredCheckpoint | undefined {
    return this.db.get("SELECT size, signed FROM checkpoints ORDER BY size DESC LIMIT 1");
  }

  private *indexesOfLage(lage: string, size: number): Generator<number> {
    const sql =
      "SELECT position FROM entries WHERE lage = ? AND position > ? AND position < ? ORDER BY position LIMIT 500";
    let last = -1;
    for (;;) {
      const rows = this.db.all<{ position: number }>(sql, lage, last, size);
      if (rows.length === 0) return;
      for (const { position } of rows) yield position;
      last = rows.at(-1)!.position;
    }
  }

  /** The caller must skip the entries of other times that `rangeOf` may include. */
  private *indexesInPeriod(from: string, before: string, size: number): Generator<number> {
    const { start, end } = this.rangeOf({ from, before }, size);
    for (let index = start; index < end; index++) yield index;
  }
}

export interface StoredCheckpoint {
  size: number;
  signed: string;
}
