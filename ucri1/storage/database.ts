/**
 * The bridge's SQLite file and its format. Each table is read and written by one of the other modules in this folder.
 */
import { join } from "node:path";
import { Store } from "../../common/base/storage/store.js";
import type Database from "better-sqlite3";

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
   -- Digests of the calls and messages that were handled, by which a repeat is recognised.
   CREATE TABLE taken (digest TEXT PRIMARY KEY, until INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE mappings (
     partner TEXT NOT NULL, kind TEXT NOT NULL, folded TEXT NOT NULL, theirs TEXT NOT NULL, own TEXT,
     PRIMARY KEY (partner, kind, folded)) WITHOUT ROWID;
   CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);`,
];

export function openBridgeStore(dataDir: string): Store {
  const store = new Store(join(dataDir, "ucri1.db"), { migrations: MIGRATIONS });
  // The last run may have ended after erasing content, but before the write-ahead log (WAL) was emptied of it.
  store.truncateWalSoon();
  return store;
}

/**
 * Removes all incident content and all queued jobs from a backup's copy of the file. The backup would otherwise keep
 * patients' data after the bridge has erased them, and a restore would pass old incidents on a second time.
 */
export function dropIncidents(copy: Database.Database): void {
  copy.exec("DELETE FROM jobs; DELETE FROM contents; UPDATE transfers SET content = NULL; VACUUM");
}
