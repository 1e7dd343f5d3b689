import { closeSync, existsSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";

export interface FileLock {
  release(): void;
}

/**
 * Locks this file, or returns undefined if someone else holds the lock. The lock is the operating system's lock on an
 * empty SQLite file, so it is released when its process ends, even by a crash.
 */
export function tryLock(file: string, waitMs = 0): FileLock | undefined {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  // Closing a descriptor drops every lock that this process holds on the file, so only SQLite may open an existing one.
  if (!existsSync(file)) closeSync(openSync(file, "a", 0o600));
  const db = new Database(file, { timeout: waitMs });
  try {
    db.pragma("journal_mode = MEMORY");
    db.exec("BEGIN EXCLUSIVE");
    return { release: () => db.close() };
  } catch (error) {
    db.close();
    if ((error as { code?: string }).code?.startsWith("SQLITE_BUSY")) return undefined;
    throw error;
  }
}
