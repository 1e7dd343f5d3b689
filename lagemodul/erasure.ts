/** Incident data leaves no trace in the store's files. Situation reports and the like pay nothing for that. */
import type { Store } from "../common/storage/store.js";

/** Every other application may name patients and callers, the loaded ones included. */
const NO_INCIDENT_DATA =
  /"appId":"(vidal_(reports|units|resources|statistics|organisations|query|adhoc|system)|transport_layer_messages)"/;

/**
 * SQLite keeps the start of a row among other rows, and may leave copies of it behind when it moves them. The rest
 * fills overflow pages, which never move. These are the sizes of its file format for pages of 4,096 bytes.
 */
const ROW = { overflowPageBytes: 4092, leastLocalBytes: 489 };

/** A message's JSON as a row's last column. Leading spaces push all of it into overflow pages; read it with `ltrim`. */
export function storedForm(text: string): string {
  if (NO_INCIDENT_DATA.test(text)) return text;
  const bytes = Buffer.byteLength(text);
  const overflowBytes = Math.ceil(bytes / ROW.overflowPageBytes) * ROW.overflowPageBytes;
  return " ".repeat(ROW.leastLocalBytes + overflowBytes - bytes) + text;
}

/** Within a write: runs a statement on the row `id` that holds a message's text, and erases what that frees. */
export function changeRow(store: Store, table: "inbox" | "outbox_texts", id: number | null, change: () => void): void {
  if (store.get(`SELECT 1 FROM ${table} WHERE id = ? AND unicode(text) = 32`, id)) store.erasing(change);
  else change();
}
