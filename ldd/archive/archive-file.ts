/** Defines the tables of the archive's SQLite file, and opens the file for writing or for reading. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { Store } from "../../common/base/storage/store.js";

/**
 * Returns triggers that refuse every change to a table's rows. `INSERT OR REPLACE` deletes without running a delete
 * trigger, so an insert that meets one of the `conflicts` is refused too.
 */
function appendOnly(table: string, ...conflicts: string[]): string {
  const refuse = "BEGIN SELECT RAISE(ABORT, 'The archive is append-only.'); END;";
  const conflict = conflicts.map((condition) => `EXISTS (SELECT 1 FROM ${table} WHERE ${condition})`).join(" OR ");
  return `
    CREATE TRIGGER ${table}_no_update BEFORE UPDATE ON ${table} ${refuse}
    CREATE TRIGGER ${table}_no_delete BEFORE DELETE ON ${table} ${refuse}
    CREATE TRIGGER ${table}_no_replace BEFORE INSERT ON ${table} WHEN ${conflict} ${refuse}`;
}

/**
 * `entries` holds the messages, and `parts` the signatures and group records that many entries share. `nodes` holds the
 * Merkle tree's hashes, and `checkpoints` its signed roots. These four tables only grow. `unanswered` and `role` are
 * the service's working state, which no hash covers.
 */
const MIGRATIONS = [
  `CREATE TABLE parts (id INTEGER PRIMARY KEY, digest TEXT NOT NULL UNIQUE, text TEXT NOT NULL) STRICT;
   CREATE TABLE entries (
     position INTEGER PRIMARY KEY,
     archived_at TEXT NOT NULL,
     identity TEXT NOT NULL UNIQUE,
     lage TEXT,
     signature INTEGER,
     signer INTEGER,
     group_record INTEGER,
     seen_groups INTEGER,
     message TEXT NOT NULL
   ) STRICT;
   CREATE INDEX entries_by_lage ON entries (lage) WHERE lage IS NOT NULL;
   CREATE INDEX entries_by_time ON entries (archived_at);
   CREATE TABLE nodes (number INTEGER PRIMARY KEY, hash BLOB NOT NULL) STRICT;
   CREATE TABLE checkpoints (size INTEGER PRIMARY KEY, signed TEXT NOT NULL) STRICT;
   ${appendOnly("parts", "id = NEW.id", "digest = NEW.digest")}
   ${appendOnly("entries", "position >= NEW.position", "identity = NEW.identity")}
   ${appendOnly("nodes", "number >= NEW.number")}
   ${appendOnly("checkpoints", "size = NEW.size")}

   CREATE TABLE unanswered (position INTEGER PRIMARY KEY, requester TEXT NOT NULL, decision TEXT) STRICT;
   CREATE INDEX unanswered_by_requester ON unanswered (requester);
   CREATE TABLE role (id INTEGER PRIMARY KEY CHECK (id = 1), role TEXT NOT NULL, took_over_at INTEGER NOT NULL) STRICT;`,
];

export type SqlReader = Pick<Store, "get" | "all" | "close">;

function existingFile(dataDir: string): string {
  const file = archiveFile(dataDir);
  if (existsSync(file)) return file;
  throw new VidalError("NOT_FOUND", `There is no archive at ${file}. Check "dataDir", or start "vidal ldd" first.`);
}

export function archiveFile(dataDir: string): string {
  return join(dataDir, "archive.db");
}

export function openForWriting(dataDir: string, { mustExist = false } = {}): Store {
  return new Store(mustExist ? existingFile(dataDir) : archiveFile(dataDir), { migrations: MIGRATIONS, shared: true });
}

/** The reader changes nothing and holds no lock between two queries, so it never delays the running service. */
export function openForReading(dataDir: string): SqlReader {
  const file = existingFile(dataDir);
  let db: Database.Database | undefined;
  const statements = new Map<string, Database.Statement>();
  function query<T>(sql: string, run: (statement: Database.Statement) => unknown): T {
    try {
      db ??= new Database(file, { readonly: true });
      if (!statements.has(sql)) statements.set(sql, db.prepare(sql));
      return run(statements.get(sql)!) as T;
    } catch (error) {
      const remedy = "Check its permissions; if it is damaged, use the standby's copy or a backup.";
      throw new VidalError("UNAVAILABLE", `Cannot read ${file}: ${errorMessage(error)}. ${remedy}`);
    }
  }
  const reader: SqlReader = {
    get: (sql, ...values) => query(sql, (statement) => statement.get(...values)),
    all: (sql, ...values) => query(sql, (statement) => statement.all(...values)),
    close() {
      db?.close();
    },
  };
  const version = reader.get<{ user_version: number }>("PRAGMA user_version")?.user_version;
  if (version === MIGRATIONS.length) return reader;
  reader.close();
  throw new VidalError(
    "INVALID_CONFIGURATION",
    `${file} has format version ${version}, and this release reads ${MIGRATIONS.length}. Use the release that wrote it.`,
  );
}
