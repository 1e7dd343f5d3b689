import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";

/** Reads and changes the format version that is stated in a folder's files. */
export interface VersionField {
  get(dir: string): number | Promise<number>;
  set(dir: string, version: number): void | Promise<void>;
}

/** One kind of file that the product writes and users keep. */
export interface Format {
  /** Fills an empty folder with a sample. */
  write(dir: string): Promise<void>;
  /** Returns all that a copy of the sample holds, as today's code reads it. */
  read(dir: string): Promise<unknown>;
  /** Texts that must occur in what `read` returns, so that an empty result is never mistaken for the right one. */
  mustContain: string[];
  /** Left out for files that state no version. Their sample counts as version 1. */
  version?: VersionField;
}

export const readJson = (dir: string, name: string) => JSON.parse(readFileSync(join(dir, name), "utf8"));
export const writeJson = (dir: string, name: string, value: unknown) =>
  writeFileSync(join(dir, name), `${JSON.stringify(value, null, 2)}\n`);

/** Runs `work` on something that was opened, and closes it afterwards. */
export async function closing<T extends { close(): unknown }, R>(opened: T, work: (opened: T) => R | Promise<R>) {
  try {
    return await work(opened);
  } finally {
    await opened.close();
  }
}

export function sqliteVersion(name: string): VersionField {
  const pragma = (dir, text) => closing(new Database(join(dir, name)), (db) => db.pragma(text, { simple: true }));
  return { get: (dir) => pragma(dir, "user_version"), set: (dir, to) => pragma(dir, `user_version = ${to}`) };
}

/** A version that stands in a text file. `pattern` matches its digits. */
export function textVersion(name: string, pattern: RegExp): VersionField {
  const text = (dir) => readFileSync(join(dir, name), "utf8");
  return {
    get: (dir) => Number(pattern.exec(text(dir))[0]),
    set: (dir, to) => writeFileSync(join(dir, name), text(dir).replace(pattern, String(to))),
  };
}
