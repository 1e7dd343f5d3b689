import type { Proof } from "../../../common/protocol/envelope/proof.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Group } from "../../../common/protocol/records/group.js";
import { JSON_LIST, type Store } from "../../../common/base/storage/store.js";
import type { Clock } from "../../clock/clock.js";
import type { RefusalCause, Receipt } from "../receipt.js";
import type { PendingReceipt, ReceiptSender } from "./receipt-sender.js";
import type { InboxRemoval, Inbox, NewInboxItem } from "./inbox.js";

/** The part of a proof that the messages of one parcel share. */
export interface SharedProof extends Omit<Proof, "message"> {
  members?: Group;
}

/** Verified messages of one sender, for recipients here. */
export interface ArrivedParcel {
  /** The sender's Lagemodul. */
  origin: string;
  source: string;
  proof: SharedProof;
  byCourier: boolean;
  messages: { messageId: string; recipient: string; text: string; deadline: number; send: number }[];
}

interface ReceivedRow {
  id: number;
  state: "waiting" | "committed" | "refused" | "expired";
  send: number;
  code: number | null;
  reason: string | null;
  inbox: number;
}

interface MessageKey {
  messageId: string;
  source: string;
  recipient: string;
}

type Addressed = MessageKey & { origin: string };
type ReceiptSubject = Pick<Receipt, "messageIds" | "source" | "recipient">;

const ADDRESSED = "origin, message_id AS messageId, source, destination AS recipient";
const HANDLING_FAILED = 491;

function receiptFor(
  { messageId, source, recipient }: MessageKey,
  { state, code, reason }: Pick<ReceivedRow, "state" | "code" | "reason">,
): Receipt {
  const messageIds = [messageId];
  if (state === "refused")
    return { messageIds, source, recipient, state, code: code ?? HANDLING_FAILED, reason: reason ?? "" };
  return { messageIds, source, recipient, state: state === "committed" ? "committed" : "stored" };
}

/** Remembers each message by sender and id, keeps the first copy, and answers every copy with a receipt. Within a write. */
export class ArrivalStore {
  readonly counts = { stored: 0, committed: 0, refused: 0, expired: 0 };

  constructor(
    private readonly store: Store,
    private readonly inbox: Inbox,
    private readonly receipts: ReceiptSender,
    /** Whose inbox holds the messages for an OID. */
    private readonly inboxOf: (oid: string) => string,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Returns how many were new. */
  storeFirstCopies({ origin, source, proof, byCourier, messages }: ArrivedParcel): number {
    const now = this.clock.steady();
    let proofId: number | undefined;
    const itemOf = (
      { messageId, recipient, text, deadline }: ArrivedParcel["messages"][number],
      received: number,
      id?: number,
    ): NewInboxItem => {
      proofId ??= Number(this.store.run("INSERT INTO proofs (json) VALUES (?)", JSON.stringify(proof)).lastInsertRowid);
      const owner = this.inboxOf(recipient);
      return { id, owner, destination: recipient, messageId, deadline, text, received, proof: proofId };
    };
    const items: NewInboxItem[] = [];
    const kept: MessageKey[] = [];
    const receipts: Receipt[] = [];
    for (const message of messages) {
      const { messageId, recipient, deadline, send } = message;
      const copy = { messageId, source, recipient };
      if (deadline > now) {
        const id = this.inbox.newId();
        const { changes, lastInsertRowid } = this.store.run(
          `INSERT OR IGNORE INTO received (message_id, source, destination, origin, state, send, deadline, by_courier, inbox)
           VALUES (?, ?, ?, ?, 'waiting', ?, ?, ?, ?)`,
          ...[messageId, source, recipient, origin, send, deadline, Number(byCourier), id],
        );
        if (changes > 0) {
          items.push(itemOf(message, Number(lastInsertRowid), id));
          kept.push(copy);
          continue;
        }
      }
      const known = this.find(copy);
      if (!known) continue;
      if (byCourier) this.store.run("UPDATE received SET by_courier = 1 WHERE id = ?", known.id);
      // A later send under the same id gets another chance, unless the message has been committed.
      if (known.state !== "committed" && (send > known.send || known.state === "expired") && deadline > now) {
        this.inbox.add(items.splice(0));
        const inbox = this.inbox.addAgain(known.inbox, itemOf(message, known.id));
        const waiting = "UPDATE received SET state = 'waiting', send = ?, deadline = ?, inbox = ? WHERE id = ?";
        this.store.run(waiting, send, deadline, inbox, known.id);
        kept.push(copy);
      } else if (known.state !== "expired") receipts.push(receiptFor(copy, known));
    }
    this.inbox.add(items);
    const stored = this.countAndLog("stored", kept).map((each): Receipt => ({ ...each, state: "stored" }));
    this.receipts.enqueue(origin, [...receipts, ...stored], proof.members?.members.length);
    return kept.length;
  }

  /** A copy that would be refused now changes nothing about an earlier one that was kept. Says so, and returns true. */
  repeatReceiptIfStored(origin: string, copy: MessageKey): boolean {
    const known = this.find(copy);
    if (known?.state !== "waiting" && known?.state !== "committed") return false;
    this.receipts.enqueue(origin, [receiptFor(copy, known)]);
    return true;
  }

  /** Records why messages have left the inbox. With a `refusal`, the participant could not handle them. */
  recordRemovals(removals: InboxRemoval[], refusal?: string | RefusalCause): void {
    const cause: Partial<RefusalCause> = typeof refusal === "string" ? { reason: refusal } : (refusal ?? {});
    for (const outcome of new Set(removals.map((each) => each.outcome))) {
      const state = outcome === "committed" && refusal !== undefined ? "refused" : outcome;
      const ids = JSON.stringify(removals.filter((each) => each.outcome === outcome).map(({ received }) => received));
      const update = `UPDATE received SET state = ?, code = ?, reason = ? WHERE id IN ${JSON_LIST}`;
      this.store.run(update, state, cause.code, cause.reason, ids);
      const rows = this.store.all<Addressed>(
        `SELECT ${ADDRESSED} FROM received WHERE id IN ${JSON_LIST} ORDER BY id`,
        ids,
      );
      const why = state === "refused" ? { ...cause, code: cause.code ?? HANDLING_FAILED } : {};
      for (const origin of new Set(rows.map((row) => row.origin))) {
        const batches = this.countAndLog(
          state,
          rows.filter((row) => row.origin === origin),
        );
        if (state !== "expired")
          this.receipts.enqueue(
            origin,
            batches.map((each) => ({ ...each, state, ...why })),
          );
      }
    }
  }

  /**
   * Records a peer's word on a message for one of its participants. A commit counts however late it comes.
   * Returns false if there is no such message.
   */
  recordPeerOutcome(which: { messageId: string; recipient: string; source?: string }, refusal?: RefusalCause): boolean {
    const known = this.store.get<ReceivedRow>(
      "SELECT id, state, inbox FROM received WHERE message_id = ? AND destination = ? AND source = coalesce(?, source)",
      ...[which.messageId, which.recipient, which.source ?? null],
    );
    if (!known) return false;
    if (refusal ? known.state !== "waiting" : known.state === "committed") return true;
    this.inbox.discard([known.inbox]);
    this.recordRemovals([{ received: known.id, outcome: "committed" }], refusal);
    return true;
  }

  /** Receipts for what couriers have brought, since a node's having them does not mean that their senders do. */
  courierReceipts(since: number): PendingReceipt[] {
    const sql = `SELECT ${ADDRESSED}, state, code, reason FROM received WHERE by_courier = 1 AND state <> 'expired' AND deadline > ?`;
    return this.store
      .all<Addressed & ReceivedRow>(sql, since)
      .map((row) => ({ origin: row.origin, receipt: receiptFor(row, row) }));
  }

  proof(id: number): SharedProof | undefined {
    const row = this.store.get<{ json: string }>("SELECT json FROM proofs WHERE id = ?", id);
    return row && (JSON.parse(row.json) as SharedProof);
  }

  /** Counts and logs a step. Returns the copies by sender and recipient. */
  private countAndLog(step: keyof ArrivalStore["counts"], copies: MessageKey[]): ReceiptSubject[] {
    const batches = new Map<string, ReceiptSubject>();
    let last: ReceiptSubject | undefined;
    for (const { messageId, source, recipient } of copies) {
      if (last?.source !== source || last.recipient !== recipient) {
        last = batches.get(`${source} ${recipient}`) ?? { messageIds: [], source, recipient };
        batches.set(`${source} ${recipient}`, last);
      }
      last.messageIds.push(messageId);
    }
    this.store.afterCommit(() => {
      this.counts[step] += copies.length;
      for (const { messageIds, source, recipient } of batches.values())
        this.log.step(step, messageIds, { source, recipients: [recipient] });
    });
    return [...batches.values()];
  }

  private find({ messageId, source, recipient }: MessageKey): ReceivedRow | undefined {
    const sql =
      "SELECT id, state, send, code, reason, inbox FROM received WHERE message_id = ? AND source = ? AND destination = ?";
    return this.store.get<ReceivedRow>(sql, messageId, source, recipient);
  }
}
