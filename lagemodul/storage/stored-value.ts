import type Database from "better-sqlite3";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";

const GET = "SELECT json FROM settings WHERE name = ?";
const PUT = "INSERT OR REPLACE INTO settings VALUES (?, ?)";

/** Reads a value from a store that another process may have open. */
export function readValueFrom<T>(db: Database.Database, name: string, fallback: T): T {
  const row = db.prepare<[string], { json: string }>(GET).get(name);
  return row ? (JSON.parse(row.json) as T) : fallback;
}

/** Writes a value into a copy of the store that no Lagemodul has open. */
export function putValueInto(copy: Database.Database, name: string, value: unknown): void {
  copy.prepare(PUT).run(name, JSON.stringify(value));
}

/** One JSON value in the table `settings`, with a copy in memory. The copy changes once a write is on disk. */
export class StoredValue<T> {
  value: T;

  constructor(
    private readonly store: Store,
    private readonly name: string,
    fallback: T,
  ) {
    const row = store.get<{ json: string }>(GET, name);
    this.value = row ? (JSON.parse(row.json) as T) : fallback;
  }

  put(tx: Tx, value: T): void {
    tx.run(PUT, this.name, JSON.stringify(value));
    tx.afterCommit(() => {
      this.value = value;
    });
  }

  /** Stores the value with a write of its own. */
  save(value: T): Promise<void> {
    return this.store.write((tx) => this.put(tx, value));
  }
}
