import { join } from "node:path";
import type Database from "better-sqlite3";
import { Store } from "../../common/base/storage/store.js";

const MIGRATIONS = [
  `-- The only table with incident data. Its rows are never updated, since that would leave copies behind.
   CREATE TABLE contents (id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL);
   CREATE TABLE transfers (
     id INTEGER PRIMARY KEY AUTOINCREMENT, uuid TEXT NOT NULL, partner TEXT NOT NULL, direction TEXT NOT NULL,
     deadline INTEGER, must_call INTEGER NOT NULL, content INTEGER, changed_at INTEGER NOT NULL, facts TEXT NOT NULL,
     UNIQUE (uuid, partner, direction));
   CREATE INDEX transfers_by_deadline ON transfers (deadline) WHERE deadline IS NOT NULL;
   CREATE INDEX transfers_by_change ON transfers (changed_at);
   CREATE TABLE jobs (
     id INTEGER PRIMARY KEY AUTOINCREMENT, side TEXT NOT NULL, lane TEXT NOT NULL, transfer INTEGER,
     opening INTEGER NOT NULL, urgent INTEGER NOT NULL, content INTEGER NOT NULL, expires_at INTEGER NOT NULL,
     due_at INTEGER NOT NULL DEFAULT 0, tries INTEGER NOT NULL DEFAULT 0, unanswered INTEGER NOT NULL DEFAULT 0);
   CREATE INDEX jobs_by_lane ON jobs (side, lane, id);
   -- Messages to partners whose delivery status is still to come.
   CREATE TABLE sends (message_id TEXT PRIMARY KEY, transfer INTEGER NOT NULL, opening INTEGER NOT NULL) WITHOUT ROWID;
   -- Digests of what was taken, by which a repeat is known.
   CREATE TABLE taken (digest TEXT PRIMARY KEY, until INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE mappings (
     partner TEXT NOT NULL, kind TEXT NOT NULL, folded TEXT NOT NULL, theirs TEXT NOT NULL, own TEXT,
     PRIMARY KEY (partner, kind, folded)) WITHOUT ROWID;
   CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);`,
];

/**
 * SQLite keeps the start of a row among other rows, and may leave copies of it behind when it moves them. The rest lies
 * in pages of its own, which erasing overwrites. A page of spaces puts all content there.
 */
const PADDING = " ".repeat(4096);

export function openBridgeStore(dataDir: string): Store {
  const store = new Store(join(dataDir, "ucri1.db"), { migrations: MIGRATIONS });
  // The last run may have ended between an erasure and the emptying of the WAL.
  store.truncateWalSoon();
  return store;
}

/** For a backup's copy: it would outlive the erasure, and a restore would pass old incidents on a second time. */
export function dropIncidents(copy: Database.Database): void {
  copy.exec("DELETE FROM jobs; DELETE FROM contents; UPDATE transfers SET content = NULL; VACUUM");
}

/** Within a write. */
export function putContent(store: Store, value: unknown): number {
  return Number(store.run("INSERT INTO contents (text) VALUES (?)", PADDING + JSON.stringify(value)).lastInsertRowid);
}

export function contentOf<T>(store: Store, id: number | undefined): T | undefined {
  const row = store.get<{ text: string }>("SELECT text FROM contents WHERE id = ?", id ?? null);
  return row && (JSON.parse(row.text) as T);
}

/** Within a write. Nothing of it stays in the file, its free pages or the WAL. */
export function eraseContent(store: Store, id: number | undefined): void {
  if (id !== undefined) store.erasing(() => store.run("DELETE FROM contents WHERE id = ?", id));
}

/** Within a write. True the first time, and false for a repeat within `forMs`. */
export function markSeen(store: Store, digest: string, forMs: number): boolean {
  const sql = "INSERT INTO taken VALUES (?, ?) ON CONFLICT DO UPDATE SET until = excluded.until WHERE until < ?";
  return store.run(sql, digest, Date.now() + forMs, Date.now()).changes > 0;
}
