import { statfs, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { errorMessage, VidalError } from "../../common/base/errors.js";

/** What the service's disk keeps free while the copy lies on it. */
const RESERVE_BYTES = 100_000_000;
const ALL_PAGES = 2 ** 31 - 1;

const megabytes = (bytes: number): string => `${Math.ceil(bytes / 1e6)} MB`;

async function requireSpace(db: Database.Database, folder: string): Promise<void> {
  const [pages, pageBytes] = ["page_count", "page_size"].map((name) => db.pragma(name, { simple: true }) as number);
  const needed = pages! * pageBytes! + RESERVE_BYTES;
  const { bavail, bsize } = await statfs(folder);
  if (bavail * bsize >= needed) return;
  throw new VidalError(
    "UNAVAILABLE",
    `Copying ${db.name} needs ${megabytes(needed)} in ${folder}, which has ${megabytes(bavail * bsize)}. Free some space, or name another disk with --scratch.`,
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
    opened.push(new Database(file, { fileMustExist: true }));
    return opened.at(-1)!;
  };
  try {
    const db = open(source);
    await requireSpace(db, dirname(target));
    await writeFile(target, "", { mode: 0o600 });
    // One step is one read transaction. In several, every write of the service would start the copy anew.
    await db.backup(target, { progress: () => ALL_PAGES });
    const copy = open(target);
    // A damaged copy must not push the good backups out.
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
