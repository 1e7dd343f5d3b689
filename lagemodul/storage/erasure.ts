/**
 * Erasure: once a message with incident data has left the outbox or an inbox, no trace of its text stays in the store's
 * files. Such a message may name patients and callers.
 *
 * Deleting a row is not enough for that, for three reasons:
 *
 * 1. SQLite only marks a deleted row's space as free. `Tx.erasing` has it overwrite that space with zeros.
 * 2. The write-ahead log holds earlier versions of the pages. `Tx.erasing` also has the store empty the log soon.
 * 3. SQLite keeps the start of each row in a page among other rows. When it rearranges such pages, it may leave stale
 *    copies behind, which no later deletion overwrites. The rest of a long row lies in overflow pages, which never
 *    move.
 *
 * Against the third, each row has a `padding` column of zeros before its text. The padding is sized so that the start
 * of the row holds none of the text, and all of the text lies in overflow pages.
 *
 * This costs at least a page for each message, and extra writes. Applications that carry no incident data, such as
 * situation reports, therefore get no padding, and a row without padding is deleted in the ordinary way.
 */
import { JSON_LIST, type Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";

/** Matches the applications without incident data. Every other one is erased, including those that are loaded later. */
const NO_INCIDENT_DATA =
  /"appId":"(vidal_(reports|units|resources|statistics|organisations|query|adhoc|archive|system)|transport_layer_messages)"/;

/**
 * Two sizes from SQLite's file format for pages of 4,096 bytes: how much of a row one overflow page holds, and the
 * least that stays in the table's own page. SQLite fills whole overflow pages from the end of a row. So if padding and
 * text together are `leastLocalBytes` plus a whole number of overflow pages, only the other columns and zeros stay
 * behind.
 */
const ROW = { overflowPageBytes: 4092, leastLocalBytes: 489 };

/**
 * How many bytes of padding push a message's JSON into overflow pages. The JSON must be the row's last long column. Each
 * byte that follows it in the row can leave one byte of the JSON's start behind, and that start is only the message's id.
 */
export function paddingBytesFor(text: string): number {
  if (NO_INCIDENT_DATA.test(text)) return 0;
  const bytes = Buffer.byteLength(text);
  const overflowBytes = Math.ceil(bytes / ROW.overflowPageBytes) * ROW.overflowPageBytes;
  return ROW.leastLocalBytes + overflowBytes - bytes;
}

/**
 * Runs `change`, which updates or deletes the rows `ids`. If any of them is padded, the space that this frees is
 * erased.
 */
export function eraseIfPadded(
  tx: Tx,
  store: Store,
  table: "inbox" | "outbox_texts",
  ids: number[],
  change: () => void,
): void {
  if (ids.length === 0) return;
  const padded = store.get(
    `SELECT 1 FROM ${table} WHERE id IN ${JSON_LIST} AND length(padding) > 0`,
    JSON.stringify(ids),
  );
  if (padded) tx.erasing(change);
  else change();
}
