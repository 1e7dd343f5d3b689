/** What a recipient's Lagemodul tells the sender's about messages. */
import { Type, type Static } from "typebox";
import { Oid } from "../../common/protocol/address/oid.js";
import { compileCheck } from "../../common/base/schema-check.js";

const MAX_IDS_PER_RECEIPT = 200;

const Receipt = Type.Object({
  messageIds: Type.Array(Type.String({ maxLength: 36 }), { maxItems: MAX_IDS_PER_RECEIPT }),
  source: Oid,
  recipient: Oid,
  /** `problem`: a copy could not be opened, though another may. `refused` is final. */
  state: Type.Enum(["stored", "committed", "refused", "problem"]),
  code: Type.Optional(Type.Integer()),
  reason: Type.Optional(Type.String({ maxLength: 1000 })),
  /** What a foreign UCRM has added to its reason. */
  message: Type.Optional(Type.String({ maxLength: 1000 })),
  /** With `problem`: the time on the envelope of that copy. */
  sealedAt: Type.Optional(Type.Number()),
});
export type Receipt = Static<typeof Receipt>;
export type RefusalCause = Required<Pick<Receipt, "code" | "reason">> & Pick<Receipt, "message">;
export const checkReceipts = compileCheck(Type.Array(Receipt));

const FIELDS = ["source", "recipient", "state", "code", "reason", "message", "sealedAt"] as const;

/** Joins neighbours that say the same of different messages. */
export function mergeAdjacentReceipts(receipts: Receipt[]): Receipt[] {
  const result: Receipt[] = [];
  for (const receipt of receipts) {
    let last = result.at(-1);
    if (last && FIELDS.some((field) => last![field] !== receipt[field])) last = undefined;
    for (const messageId of receipt.messageIds) {
      if (!last || last.messageIds.length >= MAX_IDS_PER_RECEIPT) result.push((last = { ...receipt, messageIds: [] }));
      last.messageIds.push(messageId);
    }
  }
  return result;
}

/** Keeps the last word on each message for each recipient. A commit is always that. */
export function latestReceipts(receipts: Receipt[]): Receipt[] {
  const byPair = new Map<string, Map<string, Receipt>>();
  for (const receipt of receipts) {
    const pair = `${receipt.source} ${receipt.recipient}`;
    const byId = byPair.get(pair) ?? new Map<string, Receipt>();
    byPair.set(pair, byId);
    for (const id of receipt.messageIds) if (byId.get(id)?.state !== "committed") byId.set(id, receipt);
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
