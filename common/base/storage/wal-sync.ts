import { closeSync, fdatasync, fdatasyncSync, openSync } from "node:fs";
import type Database from "better-sqlite3";

/**
 * Takes the fsync of each commit out of SQLite, which would block the whole process for it. `synchronous = NORMAL`
 * differs from FULL in that one sync of the WAL alone, so a commit followed by `sync` is as durable as one under FULL.
 */
export class WalSync {
  private readonly file: string;
  /** SQLite holds no lock on this file that closing a second descriptor could release. */
  private readonly fd: number;
  private underWay = Promise.resolve();

  constructor(db: Database.Database) {
    this.file = `${db.name}-wal`;
    this.fd = openSync(this.file, "r+");
    db.pragma("synchronous = NORMAL");
    // The last run may have ended between a commit and its sync.
    this.syncNow();
  }

  sync(): Promise<void> {
    return (this.underWay = new Promise((resolve) =>
      fdatasync(this.fd, (error) => (error ? this.die(error) : resolve())),
    ));
  }

  syncNow(): void {
    fdatasyncSync(this.fd);
  }

  close(): void {
    void this.underWay.then(() => closeSync(this.fd));
  }

  /** A commit cannot be taken back, and after a failed sync nobody knows what the disk holds. Only a new start does. */
  private die(cause: Error): never {
    throw new Error(`The disk failed to store ${this.file} (${cause.message}). Check the disk, then start again.`);
  }
}
