/**
 * Holds a restore's files as `NAME.partial` beside their final paths, until the whole backup is known to be intact.
 *
 * A staged file lies in its final folder, so moving it into place is a rename within one file system. Each file is
 * synced when it is staged, and each folder after the renames. Without the first sync, a power cut could leave an empty
 * file under the final name. Without the second, it could undo a restore that was reported as done.
 */
import { createHash } from "node:crypto";
import { createReadStream, existsSync, readdirSync, statSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { VidalError } from "../../common/base/errors.js";
import { tryLock, type FileLock } from "../../common/base/storage/file-lock.js";
import type { BackupItem } from "./manifest.js";
import { syncToDisk } from "./pack.js";

/**
 * The endings of SQLite's files beside a database. They are moved aside with it, because a write-ahead log that stayed
 * behind would be applied to the restored file and ruin it.
 */
const SIDE_FILES = ["-wal", "-shm", "-journal"];

export const stagedPathOf = (path: string): string => `${path}.partial`;

async function sha256OfFile(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest("hex");
}

async function haveSameContent(a: string, b: string): Promise<boolean> {
  return (
    statSync(a).isFile() && statSync(a).size === statSync(b).size && (await sha256OfFile(a)) === (await sha256OfFile(b))
  );
}

export class StagedFiles {
  private readonly staged: Pick<BackupItem, "path" | "kind">[] = [];
  private readonly madeFolders: string[] = [];
  private readonly locks: FileLock[] = [];

  /** Takes every lock in `dataDir`, which keeps the service and its backups out until `close`. */
  lockDataDir(dataDir: string): void {
    const names = existsSync(dataDir) ? readdirSync(dataDir) : [];
    for (const name of names.filter((each) => each.endsWith(".lock"))) {
      const lock = tryLock(join(dataDir, name));
      if (!lock) throw new VidalError("CONFLICT", `The service or a backup is running on ${dataDir}. Stop it first.`);
      this.locks.push(lock);
    }
  }

  async stage(path: string, kind: BackupItem["kind"], content: AsyncIterable<Uint8Array> | string): Promise<void> {
    const made = await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    if (made) this.madeFolders.push(made);
    this.staged.push({ path, kind });
    await rm(stagedPathOf(path), { force: true });
    await writeFile(stagedPathOf(path), content, { mode: 0o600, flag: "wx", flush: true });
  }

  /**
   * Lists the existing files that the restore would replace. A file that equals the staged one is left out, unless it
   * is a database with side files, which may hold newer transactions.
   */
  async filesInTheWay(): Promise<string[]> {
    const found: string[] = [];
    for (const { path, kind } of this.files()) {
      const beside = kind === "database" ? SIDE_FILES.map((ending) => path + ending).filter(existsSync) : [];
      if (existsSync(path) && (beside.length > 0 || !(await haveSameContent(path, stagedPathOf(path)))))
        found.push(path);
      found.push(...beside);
    }
    return found;
  }

  /** Moves `obstacles` aside by adding `ending` to their names, and then renames the staged files into place. */
  async moveIntoPlace(obstacles: string[], ending: string): Promise<void> {
    // From here on the new folders hold restored files, so `close` must not remove them.
    this.madeFolders.length = 0;
    // The ending goes before "-wal", so that SQLite still finds the log of a database that was moved aside.
    for (const path of obstacles) await rename(path, path.replace(/(?<=\.db)(-wal|-shm|-journal)$|$/, `${ending}$1`));
    for (const { path } of this.files()) if (!existsSync(path)) await rename(stagedPathOf(path), path);
    for (const folder of new Set(this.files().map(({ path }) => dirname(path)))) await syncToDisk(folder);
  }

  /** Removes what is still staged, and releases the locks. */
  async close(): Promise<void> {
    for (const { path } of this.staged) await rm(stagedPathOf(path), { force: true });
    for (const folder of this.madeFolders) await rm(folder, { recursive: true, force: true });
    for (const lock of this.locks.splice(0)) lock.release();
  }

  /** The copy of Redis is left out: it is loaded into Redis from its staged path, and never moved into place. */
  private files(): Pick<BackupItem, "path" | "kind">[] {
    return this.staged.filter(({ kind }) => kind !== "redis");
  }
}
