/** Incident data leaves no trace in the store's files. Situation reports and the like pay nothing for that. */
import type { Store } from "../common/storage/store.js";

/** Every other application may name patients and callers, the loaded ones included. */
const NO_INCIDENT_DATA =
  /"appId":"(vidal_(reports|units|resources|statistics|organisations|query|adhoc|system)|transport_layer_messages)"/;

/**
 * SQLite keeps the start of a row, less than one page, among other rows, and may leave copies of it behind when it
 * moves them. The rest lies in pages of its own, which never move. A page of spaces puts all content there.
 */
const PADDING = " ".repeat(4096);

/** A message's JSON as it is stored. Read it with `ltrim`. */
export function storedForm(text: string): string {
  return NO_INCIDENT_DATA.test(text) ? text : PADDING + text;
}

/** Within a write: runs a statement on the row `id` that holds a message's text, and erases what that frees. */
export function changeRow(store: Store, table: "inbox" | "outbox_texts", id: number | null, change: () => void): void {
  if (store.get(`SELECT 1 FROM ${table} WHERE id = ? AND unicode(text) = 32`, id)) store.erasing(change);
  else change();
}
