import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { Zip, ZipPassThrough } from "fflate";
import { VidalError } from "../../common/base/errors.js";

/** The library writes no ZIP64, so a file cannot be larger than this. */
const MAX_BYTES = 4_000_000_000;

async function* chunksOf(dir: string, names: string[]): AsyncGenerator<Uint8Array> {
  const ready: Uint8Array[] = [];
  const zip = new Zip((error, chunk) => {
    if (error) throw error;
    ready.push(chunk);
  });
  for (const name of names) {
    const file = new ZipPassThrough(name);
    zip.add(file);
    for await (const chunk of createReadStream(join(dir, name)) as AsyncIterable<Buffer>) {
      file.push(chunk);
      yield* ready.splice(0);
    }
    file.push(new Uint8Array(), true);
  }
  zip.end();
  yield* ready;
}

/** Streams a folder's files as one ZIP file. The files are read no faster than the stream is consumed. */
export async function zipOf(dir: string): Promise<Readable> {
  const names = await readdir(dir);
  const sizes = await Promise.all(names.map(async (name) => (await stat(join(dir, name))).size));
  if (sizes.reduce((sum, size) => sum + size, 0) > MAX_BYTES) {
    const remedy = `Ask for a shorter period, or run "vidal ldd export" on the LDD's host.`;
    throw new VidalError("INVALID_REQUEST", `The export is larger than 4 GB. ${remedy}`);
  }
  return Readable.from(chunksOf(dir, names), { objectMode: false });
}
