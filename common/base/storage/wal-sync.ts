import { closeSync, fdatasync, fdatasyncSync, openSync } from "node:fs";
import type Database from "better-sqlite3";

/**
 * Syncs SQLite's write-ahead log (WAL) on a worker thread. Under `synchronous = FULL`, SQLite itself syncs the WAL at
 * each commit, and blocks the whole process meanwhile. That sync is the only difference between FULL and NORMAL, so a
 * commit under NORMAL that is followed by `sync` is as durable as one under FULL.
 */
export class WalSync {
  private readonly file: string;
  /**
   * A second descriptor for the WAL. Closing it is safe, since SQLite holds no lock on that file which this would
   * release.
   */
  private readonly fd: number;
  private underWay = Promise.resolve();

  constructor(db: Database.Database) {
    this.file = `${db.name}-wal`;
    this.fd = openSync(this.file, "r+");
    db.pragma("synchronous = NORMAL");
    // The last run may have ended between a commit and its sync. Reads would see that commit, so it has to be on disk.
    this.syncNow();
  }

  sync(): Promise<void> {
    this.underWay = new Promise((resolve) => {
      fdatasync(this.fd, (error) => {
        if (error) this.crash(error);
        resolve();
      });
    });
    return this.underWay;
  }

  syncNow(): void {
    fdatasyncSync(this.fd);
  }

  close(): void {
    void this.underWay.then(() => closeSync(this.fd));
  }

  /**
   * Ends the process, by throwing where nobody catches. A commit cannot be taken back, and after a failed sync it is
   * unknown what the disk holds. Only a new start, which reads the file afresh, finds that out.
   */
  private crash(cause: Error): never {
    throw new Error(`The disk failed to store ${this.file} (${cause.message}). Check the disk, then start again.`);
  }
}
