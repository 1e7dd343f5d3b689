/** Incident data leaves no trace in the store's files. Situation reports and the like pay nothing for that. */
import { JSON_LIST, type Store } from "../../common/base/storage/store.js";

/** Every other application may name patients and callers, the loaded ones included. */
const NO_INCIDENT_DATA =
  /"appId":"(vidal_(reports|units|resources|statistics|organisations|query|adhoc|system)|transport_layer_messages)"/;

/**
 * SQLite keeps the start of a row among other rows, and may leave copies of it behind when it moves them. The rest
 * fills overflow pages, which never move. These are the sizes of its file format for pages of 4,096 bytes.
 */
const ROW = { overflowPageBytes: 4092, leastLocalBytes: 489 };

/** How many bytes before a message's JSON, as a row's last column, push all of it into overflow pages. */
export function paddingBytesFor(text: string): number {
  if (NO_INCIDENT_DATA.test(text)) return 0;
  const bytes = Buffer.byteLength(text);
  const overflowBytes = Math.ceil(bytes / ROW.overflowPageBytes) * ROW.overflowPageBytes;
  return ROW.leastLocalBytes + overflowBytes - bytes;
}

/** Within a write: `change` runs a statement on these rows, which hold messages' texts. What that frees is erased. */
export function eraseIfPadded(store: Store, table: "inbox" | "outbox_texts", ids: number[], change: () => void): void {
  if (ids.length === 0) return;
  const padded = store.get(
    `SELECT 1 FROM ${table} WHERE id IN ${JSON_LIST} AND length(padding) > 0`,
    JSON.stringify(ids),
  );
  if (padded) store.erasing(change);
  else change();
}
