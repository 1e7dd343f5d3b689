/**
 * The table `contents`, which holds every text that may name a patient: incidents, and the bodies of queued jobs. Other
 * tables refer to a content by its id, so that it can be erased without a trace while their rows stay.
 */
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";

/**
 * SQLite keeps the start of a row on a page with other rows, and may leave copies of it behind when it moves them. The
 * rest of a long row lies in overflow pages of its own, which erasing overwrites. A page's worth of leading spaces
 * pushes all real content into those.
 */
const PADDING = " ".repeat(4096);

/** Stores a value as JSON, and returns its id. */
export function putContent(tx: Tx, value: unknown): number {
  return Number(tx.run("INSERT INTO contents (text) VALUES (?)", PADDING + JSON.stringify(value)).lastInsertRowid);
}

export function contentOf<T>(store: Store, id: number | undefined): T | undefined {
  const row = store.get<{ text: string }>("SELECT text FROM contents WHERE id = ?", id ?? null);
  return row && (JSON.parse(row.text) as T);
}

/** Deletes a content so that nothing of it stays in the file, its free pages or the write-ahead log. */
export function eraseContent(tx: Tx, id: number | undefined): void {
  if (id !== undefined) tx.erasing(() => tx.run("DELETE FROM contents WHERE id = ?", id));
}
