/** A sample is samples/NAME-VERSION.tar.gz. What it holds stands beside it, in NAME-VERSION.json. */
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { extract, pack } from "tar-stream";
import { withClockAt, READ_AT } from "./clock.js";
import type { Format } from "./format.js";

const ROOT = dirname(createRequire(import.meta.url).resolve("vidal/package.json"));
export const SAMPLES = join(ROOT, "test/formats/samples");

/** The versions of a format that have a sample, oldest first. */
export function versionsOf(name: string): number[] {
  return readdirSync(SAMPLES)
    .flatMap((file) => new RegExp(`^${name}-(\\d+)\\.tar\\.gz$`).exec(file)?.slice(1) ?? [])
    .map(Number)
    .sort((a, b) => a - b);
}

export async function packed(dir: string): Promise<Buffer> {
  const archive = pack();
  for (const name of readdirSync(dir, { recursive: true }).sort()) {
    if (statSync(join(dir, name)).isFile() && !/\.lock$|\.log$|\/logs\//.test(name))
      archive.entry({ name, mode: 0o600, mtime: new Date(0) }, readFileSync(join(dir, name)));
  }
  archive.finalize();
  return gzipSync(await buffer(archive), { level: 9 });
}

export async function unpack(bytes: Buffer, dir: string): Promise<string> {
  const archive = extract();
  archive.end(gunzipSync(bytes));
  for await (const entry of archive) {
    const file = join(dir, entry.header.name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, await buffer(entry));
  }
  return dir;
}

export function unpackSample(name: string, dir: string, version = versionsOf(name).at(-1)): Promise<string> {
  return unpack(readFileSync(join(SAMPLES, `${name}-${version}.tar.gz`)), dir);
}

/** What the format reads from a folder, as plain JSON in which the folder's path is replaced by a dot. */
export async function contentOf(format: Format, dir: string): Promise<unknown> {
  const text = JSON.stringify(await withClockAt(READ_AT, () => format.read(dir))).replaceAll(dir, ".");
  const missing = format.mustContain.filter((each) => !text.includes(each));
  if (missing.length > 0) throw new Error(`The sample does not show ${missing.join(", ")}: ${text}`);
  return JSON.parse(text);
}
