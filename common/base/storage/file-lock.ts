import { closeSync, existsSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";

export interface FileLock {
  release(): void;
}

/**
 * Takes the lock that this file stands for; undefined if another holds it. It is the operating system's lock on an
 * empty SQLite file, so it ends with its process, however that ends.
 */
export function tryLock(file: string, waitMs = 0): FileLock | undefined {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  // Closing a file drops every lock that this process holds on it, so one that exists is left to SQLite.
  if (!existsSync(file)) closeSync(openSync(file, "a", 0o600));
  const db = new Database(file, { timeout: waitMs });
  try {
    db.pragma("journal_mode = MEMORY");
    db.exec("BEGIN EXCLUSIVE");
    return { release: () => void db.close() };
  } catch (error) {
    db.close();
    if ((error as { code?: string }).code?.startsWith("SQLITE_BUSY")) return undefined;
    throw error;
  }
}
