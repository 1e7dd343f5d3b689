/**
 * The table `sends`. It lists the messages to partners whose delivery status is still to come. A status names only a
 * message id, and this table leads from that id to the transfer that the message was about.
 */
import type { Tx } from "../../common/base/storage/tx.js";

interface TrackedSend {
  transferId: number;
  /** Whether the message carries the incident itself. */
  opening: boolean;
}

export function trackSend(tx: Tx, messageId: string, { transferId, opening }: TrackedSend): void {
  tx.run("INSERT INTO sends VALUES (?, ?, ?)", messageId, transferId, Number(opening));
}

/** Stops tracking a message, and returns what it was about. Returns undefined if the message was not tracked. */
export function untrackSend(tx: Tx, messageId: string): TrackedSend | undefined {
  const sql = "DELETE FROM sends WHERE message_id = ? RETURNING transfer, opening";
  const [row] = tx.returning<{ transfer: number; opening: number }>(sql, messageId);
  return row && { transferId: row.transfer, opening: row.opening !== 0 };
}

/** Stops tracking the message that carried a transfer's incident. */
export function untrackIncident(tx: Tx, transferId: number): void {
  tx.run("DELETE FROM sends WHERE transfer = ? AND opening", transferId);
}

export function untrackSendsWithoutTransfer(tx: Tx): void {
  tx.run("DELETE FROM sends WHERE transfer NOT IN (SELECT id FROM transfers)");
}
