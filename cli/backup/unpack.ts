/** Reads the backup file: a stream through age, gunzip and tar. */
import { open } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import type { Decrypter } from "age-encryption";
import { extract } from "tar-stream";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { checkManifest, MANIFEST_ENTRY, MAX_MANIFEST_BYTES, type BackupItem, type BackupManifest } from "./manifest.js";

const MAGIC = "age-encryption.org/v1\n";

/** An `ItemReader` must read the item's content to its end, or the archive's stream stalls. */
export type ItemReader = (item: BackupItem, content: AsyncIterable<Uint8Array>) => Promise<void>;

function explainReadError(error: unknown, file: string): VidalError {
  if (error instanceof VidalError) return error;
  if (error instanceof Object && "syscall" in error) {
    return new VidalError("UNAVAILABLE", `${errorMessage(error)}. Check path, permissions and free space.`);
  }
  const problem = errorMessage(error).includes("no identity matched")
    ? "was not encrypted to this key, or its first lines are damaged. Give the key that belongs to its --encrypt-to"
    : "is damaged or cut off. Use another copy of it, or the backup before it";
  return new VidalError("UNTRUSTED", `${file} ${problem}.`);
}

async function openDecrypted(file: string, decrypter: Decrypter, closing: (() => unknown)[]): Promise<ReadableStream> {
  const handle = await open(file);
  closing.push(() => handle.close());
  const { buffer: start, bytesRead } = await handle.read(Buffer.alloc(MAGIC.length), 0, MAGIC.length, 0);
  if (!MAGIC.startsWith(start.toString("latin1", 0, bytesRead)))
    throw new VidalError("UNTRUSTED", `${file} is no backup. Give a .age file that "vidal backup" wrote.`);
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    const chunk = await handle.read(Buffer.allocUnsafe(256 * 1024));
    if (chunk.bytesRead === 0) controller.close();
    else controller.enqueue(chunk.buffer.subarray(0, chunk.bytesRead));
  };
  return decrypter.decrypt(new ReadableStream({ pull }));
}

/**
 * Hands the manifest to `begin`, and streams each item to the reader that `begin` returns. The backup is known to be
 * intact only when the promise resolves, so a reader must do nothing that cannot be undone.
 */
export async function readBackup(
  file: string,
  decrypter: Decrypter,
  begin: (manifest: BackupManifest) => Promise<ItemReader>,
): Promise<BackupManifest> {
  const archive = extract();
  const foreign = new VidalError("UNTRUSTED", `${file} does not hold what "vidal backup" writes. Use another backup.`);
  const readEntries = async (): Promise<BackupManifest> => {
    let opened: { manifest: BackupManifest; read: ItemReader } | undefined;
    let count = 0;
    for await (const entry of archive) {
      const { name, type, size } = entry.header;
      const content = entry as AsyncIterable<Uint8Array>;
      if (opened) {
        const item = opened.manifest.items[count++];
        if (item?.entry !== name || type !== "file") throw foreign;
        await opened.read(item, content);
      } else {
        if (name !== MANIFEST_ENTRY || size > MAX_MANIFEST_BYTES) throw foreign;
        const manifest = checkManifest(JSON.parse((await buffer(content)).toString()), file);
        opened = { manifest, read: await begin(manifest) };
      }
    }
    if (opened?.manifest.items.length !== count) throw foreign;
    return opened.manifest;
  };

  const closing: (() => unknown)[] = [];
  try {
    const plain = await openDecrypted(file, decrypter, closing);
    // Both promises are awaited even if one fails, so that no reader still writes while the caller cleans up.
    const [entries, stream] = await Promise.allSettled([
      readEntries(),
      pipeline(plain, createGunzip({ chunkSize: 256 * 1024 }), archive),
    ]);
    if (entries.status === "rejected") throw entries.reason;
    if (stream.status === "rejected") throw stream.reason;
    return entries.value;
  } catch (error) {
    throw explainReadError(error, file);
  } finally {
    for (const close of closing) await close();
  }
}
