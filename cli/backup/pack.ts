/** Writes the backup file: a stream through tar, gzip and age. */
import { createReadStream, createWriteStream } from "node:fs";
import { open, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import type { Encrypter } from "age-encryption";
import { pack } from "tar-stream";
import { MANIFEST_ENTRY, type BackupItem, type BackupManifest } from "./manifest.js";

/** Makes what was written to a file, or renamed in a folder, survive a power cut. */
export async function syncToDisk(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

/**
 * Streams the backup to `file`. `sourceOf` gives the path from which each item's content is read.
 *
 * The backup is written as `file.partial`, synced and then renamed, so that a file under the final name is always
 * whole. The folder is synced after the rename, because the caller goes on to delete older backups.
 */
export async function writeBackup(
  file: string,
  encrypter: Encrypter,
  manifest: BackupManifest,
  sourceOf: (item: BackupItem) => string,
  signal?: AbortSignal,
): Promise<void> {
  const archive = pack();
  const compressed = createGzip({ level: 1, chunkSize: 256 * 1024 });
  const fill = async (): Promise<void> => {
    archive.entry({ name: MANIFEST_ENTRY, mode: 0o600 }, JSON.stringify(manifest, null, 2));
    for (const item of manifest.items) {
      const source = sourceOf(item);
      const { size } = await stat(source);
      // tar needs the size in advance, so a file that grows meanwhile is cut at the size that it had here.
      const content = size === 0 ? [] : createReadStream(source, { end: size - 1, highWaterMark: 1024 * 1024 });
      await pipeline(content, archive.entry({ name: item.entry, mode: 0o600, size }), { signal });
    }
    archive.finalize();
  };
  const partial = `${file}.partial`;
  const drain = async (): Promise<void> => {
    const encrypted = await encrypter.encrypt(Readable.toWeb(compressed) as ReadableStream<Uint8Array>);
    await pipeline(encrypted, createWriteStream(partial, { mode: 0o600, flush: true }), { signal });
  };
  const writing = drain();
  try {
    await Promise.all([fill(), pipeline(archive, compressed), writing]);
    await rename(partial, file);
    await syncToDisk(dirname(file));
  } catch (error) {
    compressed.destroy(error as Error);
    await writing.catch(() => undefined);
    await rm(partial, { force: true });
    throw error;
  }
}
