/**
 * Audit log, accounts and settings hold no messages, so damage to one must not keep a service from carrying them. The
 * file is left as it is, and whatever needs it is refused.
 */
import { statSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { errorMessage, VidalError } from "../errors.js";
import { Store } from "./store.js";

/** What follows from the damage, and from an empty file in its place. */
const FILES = {
  "audit.db": ["Changes, exports and backups are refused", "The audit log then begins anew"],
  "accounts.db": ["Nobody can sign in", `Then run "vidal account bootstrap"`],
  "settings.db": [
    "The settings that were changed there are unknown, so careful values hold and nobody can sign in by password",
    "Then make those changes again, which the audit log lists",
  ],
};
type FileName = keyof typeof FILES;

/** Checking every page of a larger file would delay the start. Damage deep within it fails the call that meets it. */
const MAX_CHECKED_BYTES = 32 * 1024 * 1024;

export type DamageTolerantStore = Pick<Store, "run" | "get" | "all" | "write" | "afterCommit" | "close"> & {
  /** Set if the file was damaged when it was opened. */
  damage?: VidalError;
};

const isCorruption = (error: unknown): boolean =>
  /^SQLITE_(CORRUPT|NOTADB)/.test(String((error as { code?: unknown }).code));

function isDamaged(file: string): boolean {
  let db: Database.Database | undefined;
  try {
    db = new Database(file, { readonly: true });
    db.prepare("SELECT * FROM sqlite_schema").all();
    return statSync(file).size <= MAX_CHECKED_BYTES && db.pragma("quick_check(1)", { simple: true }) !== "ok";
  } catch (error) {
    // Any other cause may pass, and is reported when the file is opened for use.
    return isCorruption(error);
  } finally {
    db?.close();
  }
}

function adviceOn(dataDir: string, name: FileName): string {
  const [effect, afterwards] = FILES[name];
  const remedy = "Stop the service, move the file with its -wal and -shm to a safe place, and start it";
  return `${join(dataDir, name)} is damaged. ${effect}. ${remedy}. ${afterwards}.`;
}

/** A sentence with its remedy for each damaged file. */
export function describeDamagedFiles(dataDir: string): string[] {
  const names = Object.keys(FILES) as FileName[];
  return names.filter((name) => isDamaged(join(dataDir, name))).map((name) => adviceOn(dataDir, name));
}

/** The store, which commands may open beside the service; for a damaged file, one that refuses every use. */
export function openDamageTolerantStore(dataDir: string, name: FileName, migrations: string[]): DamageTolerantStore {
  const file = join(dataDir, name);
  const damage = new VidalError("UNAVAILABLE", adviceOn(dataDir, name));
  if (isDamaged(file)) {
    const refuse = (): never => {
      throw damage;
    };
    const write = (): Promise<never> => Promise.reject(damage);
    return { damage, run: refuse, get: refuse, all: refuse, afterCommit: refuse, write, close: () => undefined };
  }
  const store = new Store(file, { migrations, shared: true });
  store.db.pragma("foreign_keys = ON");
  // The store's own advice is a restore, which would lose the messages since the backup.
  const advise = (error: unknown): never => {
    throw isCorruption(error) || errorMessage(error).startsWith(`${file} is damaged`) ? damage : error;
  };
  const advised = <T>(read: () => T): T => {
    try {
      return read();
    } catch (error) {
      return advise(error);
    }
  };
  return {
    run: (...args) => store.run(...args),
    get: (...args) => advised(() => store.get(...args)),
    all: (...args) => advised(() => store.all(...args)),
    write: (work) => store.write(work).catch(advise),
    afterCommit: (effect) => store.afterCommit(effect),
    close: () => store.close(),
  };
}
