/**
 * A machine's disk. SQLite works on real files, and this class keeps track of which part of them would survive a power
 * failure.
 *
 * A commit appends frames to the write-ahead log (WAL). A frame is safe once an fsync that began after it has ended, or
 * once a checkpoint has copied it into the database, since SQLite syncs both files then. A power failure cuts the WAL
 * off after the last safe frame, so it loses exactly what was not synced.
 */
import { closeSync, existsSync, openSync, readFileSync, readSync, rmSync, writeFileSync } from "node:fs";
import type Database from "better-sqlite3";

/** The sizes and offsets are from https://www.sqlite.org/walformat.html, for pages of 4,096 bytes. */
const WAL = { headerBytes: 32, frameBytes: 24 + 4096 };
const WAL_INDEX = { bytes: 100, frames: 16, salt: 32, checkpointed: 96 };

interface WalPosition {
  /** This changes whenever SQLite starts the WAL anew, which it does only after a complete checkpoint. */
  salt: number;
  frames: number;
  checkpointed: number;
}

export interface DiskImage {
  database: Buffer;
  wal: Buffer;
}

export class Disk {
  /** While this is set, every transaction that has changed something fails. */
  full = false;
  /** The database file's inode. It changes when a backup is restored as a new file. */
  inode = 1;
  /** If this is set, the next fsync calls it, and takes as many milliseconds as it returns. */
  onNextSync: (() => number) | undefined;
  /** When the latest fsync ends. A later one cannot end before it. */
  busyUntil = 0;
  private connections: Database.Database[] = [];
  private file = "";
  private walIndex: number | undefined;
  private synced: WalPosition | undefined;

  constructor(readonly folder: string) {}

  track(connection: Database.Database): void {
    this.connections.push(connection);
    if (connection.name.endsWith(".db")) this.file = connection.name;
  }

  /** Saves system calls, once the store is open: nobody else needs a lock on it, and a short WAL is quicker to copy. */
  tune(): void {
    const connection = this.connections.find(({ name }) => name === this.file)!;
    connection.pragma("locking_mode = EXCLUSIVE");
    connection.pragma("wal_autocheckpoint = 400");
  }

  /** Begins an fsync of the WAL, and returns the function that ends it. */
  beginSync(): () => void {
    const position = this.walPosition();
    return () => {
      this.synced = position;
    };
  }

  /** What the files of the running process hold: all that it has written, or only what is safe from a power failure. */
  image(extent: "written" | "synced"): DiskImage {
    const { salt, frames, checkpointed } = this.walPosition();
    const safe = Math.max(checkpointed, this.synced?.salt === salt ? this.synced.frames : 0);
    const walBytes = WAL.headerBytes + (extent === "written" ? frames : safe) * WAL.frameBytes;
    return { database: readFileSync(this.file), wal: readFileSync(`${this.file}-wal`).subarray(0, walBytes) };
  }

  /** Closes the files of a process that has ended. SQLite tidies them up then, so `overwrite` must follow a crash. */
  closeFiles(): void {
    for (const connection of this.connections.splice(0)) connection.close();
    if (this.walIndex !== undefined) closeSync(this.walIndex);
    this.walIndex = undefined;
    this.synced = undefined;
    this.busyUntil = 0;
  }

  overwrite({ database, wal }: DiskImage): void {
    writeFileSync(this.file, database);
    writeFileSync(`${this.file}-wal`, wal);
    if (existsSync(`${this.file}-shm`)) rmSync(`${this.file}-shm`);
  }

  private walPosition(): WalPosition {
    this.walIndex ??= openSync(`${this.file}-shm`, "r");
    const header = new Uint32Array(WAL_INDEX.bytes / 4);
    readSync(this.walIndex, header, 0, WAL_INDEX.bytes, 0);
    const at = (offset: number): number => header[offset / 4]!;
    return { salt: at(WAL_INDEX.salt), frames: at(WAL_INDEX.frames), checkpointed: at(WAL_INDEX.checkpointed) };
  }
}
