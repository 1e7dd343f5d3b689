/**
 * A receipt is what a recipient's Lagemodul tells the sender's Lagemodul about messages. Receipts travel in signed
 * envelopes of their own. inbound/receipt-sender.ts sends them, and outbound/delivery-status.ts applies them.
 */
import { Type, type Static } from "typebox";
import { compileCheck } from "../../common/base/schema-check.js";
import { Oid } from "../../common/protocol/address/oid.js";

const MAX_IDS_PER_RECEIPT = 200;
/** The UCRI2 error code for a refusal that names no code of its own. */
export const HANDLING_FAILED = 491;

const Receipt = Type.Object({
  messageIds: Type.Array(Type.String({ maxLength: 36 }), { maxItems: MAX_IDS_PER_RECEIPT }),
  source: Oid,
  recipient: Oid,
  /**
   * - "stored": the messages are on disk in the recipient's inbox.
   * - "committed": the recipient has confirmed them.
   * - "refused": they will not be delivered.
   * - "problem": one copy was turned away, but a retransmission may succeed.
   */
  state: Type.Enum(["stored", "committed", "refused", "problem"]),
  /**
   * With "stored" and "refused": the number of the send that this is about. A released Lagemodul leaves this field out,
   * and passes over it. A commit holds for every send.
   */
  send: Type.Optional(Type.Integer()),
  code: Type.Optional(Type.Integer()),
  reason: Type.Optional(Type.String({ maxLength: 1000 })),
  /** The text that a foreign UCRM has added to its reason. */
  message: Type.Optional(Type.String({ maxLength: 1000 })),
  /** With "problem": the time on the envelope that was turned away. */
  sealedAt: Type.Optional(Type.Number()),
});
export type Receipt = Static<typeof Receipt>;
export type RefusalCause = Required<Pick<Receipt, "code" | "reason">> & Pick<Receipt, "message">;
export const checkReceipts = compileCheck(Type.Array(Receipt));

function sayTheSame(a: Receipt, b: Receipt): boolean {
  const samePair = a.source === b.source && a.recipient === b.recipient;
  const sameCause = a.code === b.code && a.reason === b.reason && a.message === b.message;
  return samePair && sameCause && a.state === b.state && a.send === b.send && a.sealedAt === b.sealedAt;
}

/** Merges adjacent receipts that differ only in their message ids, and splits those that have too many ids. */
export function mergeAdjacentReceipts(receipts: Receipt[]): Receipt[] {
  const result: Receipt[] = [];
  for (const receipt of receipts) {
    let last = result.at(-1);
    if (last && !sayTheSame(last, receipt)) last = undefined;
    for (const messageId of receipt.messageIds) {
      if (!last || last.messageIds.length >= MAX_IDS_PER_RECEIPT) {
        last = { ...receipt, messageIds: [] };
        result.push(last);
      }
      last.messageIds.push(messageId);
    }
  }
  return result;
}

function replaces(later: Receipt, earlier: Receipt | undefined): boolean {
  return earlier?.state !== "committed" && (later.send ?? Infinity) >= (earlier?.send ?? 0);
}

/**
 * Keeps only the latest receipt for each message and recipient, except that nothing replaces a "committed" receipt, and
 * no receipt replaces that of a later send.
 */
export function latestReceipts(receipts: Receipt[]): Receipt[] {
  const byPair = new Map<string, Map<string, Receipt>>();
  for (const receipt of receipts) {
    const pair = `${receipt.source} ${receipt.recipient}`;
    const byId = byPair.get(pair) ?? new Map<string, Receipt>();
    byPair.set(pair, byId);
    for (const id of receipt.messageIds) if (replaces(receipt, byId.get(id))) byId.set(id, receipt);
  }
  const kept: Receipt[] = [];
  for (const receipt of receipts) {
    const byId = byPair.get(`${receipt.source} ${receipt.recipient}`)!;
    kept.push({ ...receipt, messageIds: receipt.messageIds.filter((id) => byId.get(id) === receipt) });
  }
  return mergeAdjacentReceipts(kept);
}

export function countMessageIds(receipts: Receipt[]): number {
  return receipts.reduce((sum, { messageIds }) => sum + messageIds.length, 0);
}
