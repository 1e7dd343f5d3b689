/**
 * Opens the SQLite files of a service's administration: audit log, accounts and settings.
 *
 * These files hold no messages, so damage to one of them must not keep the service from starting and carrying messages.
 * A damaged file is left untouched, and every call that needs it is refused with an error that tells the operator what
 * to do.
 */
import { statSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { errorMessage, VidalError } from "../errors.js";
import { Store } from "./store.js";

/** For each file, what its damage prevents, and what is left to do once an empty file has taken its place. */
const FILES = {
  "audit.db": { effect: "Changes, exports and backups are refused", afterwards: "The audit log then begins anew" },
  "accounts.db": { effect: "Nobody can sign in", afterwards: `Then run "vidal account bootstrap"` },
  "settings.db": {
    effect:
      "The settings that were changed there are unknown, so careful values hold and nobody can sign in by password",
    afterwards: "Then make those changes again, which the audit log lists",
  },
};
type FileName = keyof typeof FILES;

/**
 * Checking every page of a larger file would delay the start. Damage deep within such a file is found only by the call
 * that meets it.
 */
const MAX_CHECKED_BYTES = 32 * 1024 * 1024;

export type DamageTolerantStore = Pick<Store, "get" | "all" | "write" | "close"> & {
  /** The error with which every call is refused, if the file was damaged when it was opened. */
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
    // Other errors, such as a missing or locked file, are not damage. If they last, opening the store reports them.
    return isCorruption(error);
  } finally {
    db?.close();
  }
}

function adviceOn(dataDir: string, name: FileName): string {
  const { effect, afterwards } = FILES[name];
  const remedy = "Stop the service, move the file with its -wal and -shm to a safe place, and start it";
  return `${join(dataDir, name)} is damaged. ${effect}. ${remedy}. ${afterwards}.`;
}

/** Checks the files in `dataDir`, and returns a message with a remedy for each damaged one. */
export function describeDamagedFiles(dataDir: string): string[] {
  const names = Object.keys(FILES) as FileName[];
  return names.filter((name) => isDamaged(join(dataDir, name))).map((name) => adviceOn(dataDir, name));
}

/**
 * Opens a store that other processes, such as a `vidal` command, may open at the same time. If the file is damaged, the
 * store that is returned refuses every call.
 */
export function openDamageTolerantStore(dataDir: string, name: FileName, migrations: string[]): DamageTolerantStore {
  const file = join(dataDir, name);
  const damage = new VidalError("UNAVAILABLE", adviceOn(dataDir, name));
  if (isDamaged(file)) {
    const refuse = (): never => {
      throw damage;
    };
    const write = (): Promise<never> => Promise.reject(damage);
    return { damage, get: refuse, all: refuse, write, close: () => undefined };
  }
  const store = new Store(file, { migrations, shared: true });
  store.db.pragma("foreign_keys = ON");
  // `Store` advises restoring a backup, which would lose the messages since then, so its error is replaced by ours.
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
    get: (...args) => advised(() => store.get(...args)),
    all: (...args) => advised(() => store.all(...args)),
    write: (work) => store.write(work).catch(advise),
    close: () => store.close(),
  };
}
