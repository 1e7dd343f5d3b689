import { statfs } from "node:fs/promises";
import { dirname } from "node:path";
import type { Store } from "../../base/storage/store.js";
import type { MetricsReading } from "./catalogue.js";
import { CachedCheck } from "./cached-check.js";

/** With less free space than this, the next batch of messages may not fit. */
const LEAST_FREE_BYTES = 16 * 1024 * 1024;

export interface StorageState {
  storage: MetricsReading["storage"];
  fault: string | undefined;
}

/**
 * Tries a write that changes nothing, and clears the write fault if it succeeds. A service that is not ready gets no
 * requests, so nothing else would find out that its disk works again.
 */
async function tryWriting(store: Store): Promise<void> {
  const rewriteHeader = (): unknown =>
    store.db.pragma(`user_version = ${store.db.pragma("user_version", { simple: true }) as number}`);
  try {
    await store.write(rewriteHeader);
    store.writeFault = undefined;
  } catch {
    // The fault stays, and the next check tries again.
  }
}

/** Makes a check of whether a store can be written. It reports a nearly full disk before the first message fails. */
export function storageCheck(store: Store): () => Promise<StorageState> {
  const dir = dirname(store.file);
  const check = new CachedCheck(`The disk of ${dir}`, async () => {
    const { bavail, blocks, bsize } = await statfs(dir);
    const space = { free: bavail * bsize, size: blocks * bsize };
    if (store.writeFault && space.free >= LEAST_FREE_BYTES) await tryWriting(store);
    return space;
  });
  return async () => {
    const { value: space, fault: unreadable } = await check.result();
    const isFull = space !== undefined && space.free < LEAST_FREE_BYTES;
    const fault = isFull ? `The disk is full or nearly so. Free space in ${dir}.` : (store.writeFault ?? unreadable);
    return { storage: { ...space, writable: fault === undefined }, fault };
  };
}
