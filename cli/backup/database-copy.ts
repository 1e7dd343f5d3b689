import { statfs, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { errorMessage, VidalError } from "../../common/base/errors.js";

/** The space that must stay free beside the copy, which by default lies on the service's own disk. */
const RESERVE_BYTES = 100_000_000;
const ALL_PAGES = 2 ** 31 - 1;

const megabytes = (bytes: number): string => `${Math.ceil(bytes / 1e6)} MB`;

async function requireSpace(db: Database.Database, folder: string): Promise<void> {
  const pages = db.pragma("page_count", { simple: true }) as number;
  const pageBytes = db.pragma("page_size", { simple: true }) as number;
  const neededBytes = pages * pageBytes + RESERVE_BYTES;
  const { bavail, bsize } = await statfs(folder);
  if (bavail * bsize >= neededBytes) return;
  throw new VidalError(
    "UNAVAILABLE",
    `Copying ${db.name} needs ${megabytes(neededBytes)} in ${folder}, which has ${megabytes(bavail * bsize)}. Free some space, or name another disk with --scratch.`,
  );
}

/** Copies a SQLite file as it is at one moment, while its service goes on writing. `finish` may alter the copy. */
export async function copyDatabase(
  source: string,
  target: string,
  finish?: (copy: Database.Database) => void,
): Promise<void> {
  const opened: Database.Database[] = [];
  const open = (file: string): Database.Database => {
    const db = new Database(file, { fileMustExist: true });
    opened.push(db);
    return db;
  };
  try {
    const db = open(source);
    await requireSpace(db, dirname(target));
    await writeFile(target, "", { mode: 0o600 });
    // All pages are copied in one step, which is one read transaction. With several steps, every write of the service
    // would make SQLite start the copy anew.
    await db.backup(target, { progress: () => ALL_PAGES });
    const copy = open(target);
    // A backup of a damaged database would count towards --keep, and push a good backup out.
    if (copy.pragma("quick_check(1)", { simple: true }) !== "ok") throw new Error("it is damaged");
    finish?.(copy);
  } catch (error) {
    if (error instanceof VidalError) throw error;
    const remedy = "Run as the service's user; if the file is damaged, restore it from an earlier backup.";
    throw new VidalError("UNAVAILABLE", `Cannot copy ${source}: ${errorMessage(error)}. ${remedy}`);
  } finally {
    for (const db of opened) db.close();
  }
}
