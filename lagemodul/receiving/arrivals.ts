import type { Proof } from "../../common/envelope/proof.js";
import type { Log } from "../../common/log/log.js";
import type { Group } from "../../common/records/group.js";
import type { Store } from "../../common/storage/store.js";
import type { Cause, Receipt, Receipts } from "../sending/receipts.js";
import type { Departure, Inbox } from "./inbox.js";

/** The part of a proof that the messages of one parcel share. */
export interface SharedProof extends Omit<Proof, "message"> {
  members?: Group;
}

/** Verified messages of one sender, for recipients here. */
export interface Arrival {
  /** The sender's Lagemodul. */
  origin: string;
  source: string;
  proof: SharedProof;
  byCourier: boolean;
  messages: { messageId: string; recipient: string; text: string; deadline: number; send: number }[];
}

interface Row {
  id: number;
  state: "waiting" | "committed" | "refused" | "expired";
  send: number;
  code: number | null;
  reason: string | null;
  inbox: number | null;
}

interface Addressed {
  origin: string;
  messageId: string;
  source: string;
  recipient: string;
}

const ADDRESSED = "origin, message_id AS messageId, source, destination AS recipient";
const HANDLING_FAILED = 491;

function receiptFor(
  to: Omit<Addressed, "origin">,
  { state, code, reason }: Pick<Row, "state" | "code" | "reason">,
): Receipt {
  const { messageId, source, recipient } = to;
  if (state === "refused")
    return { messageId, source, recipient, state, code: code ?? HANDLING_FAILED, reason: reason ?? "" };
  return { messageId, source, recipient, state: state === "committed" ? "committed" : "stored" };
}

/** Remembers each message by sender and id, keeps the first copy, and answers every copy with a receipt. Within a write. */
export class Arrivals {
  readonly counts = { stored: 0, committed: 0, refused: 0, expired: 0 };

  constructor(
    private readonly store: Store,
    private readonly inbox: Inbox,
    private readonly receipts: Receipts,
    /** Whose inbox holds the messages for an OID. */
    private readonly inboxOf: (oid: string) => string,
    private readonly log: Log,
  ) {}

  /** Returns how many were new. */
  keep({ origin, source, proof, byCourier, messages }: Arrival): number {
    const receipts: Receipt[] = [];
    let proofId: number | undefined;
    let fresh = 0;
    for (const { messageId, recipient, text, deadline, send } of messages) {
      const known = this.find({ messageId, source, recipient });
      // A later send under the same id gets another chance, unless the message has been committed.
      const again = known && known.state !== "committed" && (send > known.send || known.state === "expired");
      if ((!known || again) && deadline > Date.now()) {
        proofId ??= Number(
          this.store.run("INSERT INTO proofs (json) VALUES (?)", JSON.stringify(proof)).lastInsertRowid,
        );
        const { id: received } = this.store.get<{ id: number }>(
          `INSERT INTO received (message_id, source, destination, origin, state, send, deadline, by_courier)
           VALUES (?, ?, ?, ?, 'waiting', ?, ?, ?)
           ON CONFLICT DO UPDATE SET state = 'waiting', send = excluded.send, deadline = excluded.deadline RETURNING id`,
          ...[messageId, source, recipient, origin, send, deadline, Number(byCourier)],
        )!;
        const item = {
          owner: this.inboxOf(recipient),
          destination: recipient,
          messageId,
          deadline,
          text,
          received,
          proof: proofId,
        };
        const inbox = known ? this.inbox.addAgain(known.inbox, item) : this.inbox.add(item);
        this.store.run("UPDATE received SET inbox = ? WHERE id = ?", inbox, received);
        receipts.push({ messageId, source, recipient, state: "stored" });
        this.note("stored", { messageId, source, recipient });
        fresh++;
      } else if (known && known.state !== "expired") receipts.push(receiptFor({ messageId, source, recipient }, known));
      if (known && byCourier) this.store.run("UPDATE received SET by_courier = 1 WHERE id = ?", known.id);
    }
    this.receipts.add(origin, receipts);
    return fresh;
  }

  /** A copy that would be refused now changes nothing about an earlier one that was kept. Says so, and returns true. */
  answerIfKept(origin: string, copy: Omit<Addressed, "origin">): boolean {
    const known = this.find(copy);
    if (known?.state !== "waiting" && known?.state !== "committed") return false;
    this.receipts.add(origin, [receiptFor(copy, known)]);
    return true;
  }

  /** Records why messages have left the inbox. With a `refusal`, the participant could not handle them. */
  depart(departures: Departure[], refusal?: string | Cause): void {
    const cause: Partial<Cause> = typeof refusal === "string" ? { reason: refusal } : (refusal ?? {});
    const { code = null, reason = null, message } = cause;
    for (const { received, outcome } of departures) {
      const state = outcome === "committed" && refusal !== undefined ? "refused" : outcome;
      const row = this.store.get<Addressed>(
        `UPDATE received SET state = ?, code = ?, reason = ? WHERE id = ? RETURNING ${ADDRESSED}`,
        ...[state, code, reason, received],
      );
      if (row) this.note(state, row);
      if (row && state !== "expired")
        this.receipts.add(row.origin, [{ ...receiptFor(row, { state, code, reason }), message }]);
    }
  }

  /**
   * Records a peer's word on a message for one of its participants. A commit counts however late it comes.
   * Returns false if there is no such message.
   */
  conclude(which: { messageId: string; recipient: string; source?: string }, refusal?: Cause): boolean {
    const known = this.store.get<Row>(
      "SELECT id, state, inbox FROM received WHERE message_id = ? AND destination = ? AND source = coalesce(?, source)",
      ...[which.messageId, which.recipient, which.source ?? null],
    );
    if (!known) return false;
    if (refusal ? known.state !== "waiting" : known.state === "committed") return true;
    this.inbox.discard(known.inbox);
    this.depart([{ received: known.id, outcome: "committed" }], refusal);
    return true;
  }

  /** Receipts for what couriers have brought, since a node's having them does not mean that their senders do. */
  courierReceipts(since: number): (Receipt & { origin: string })[] {
    const sql = `SELECT ${ADDRESSED}, state, code, reason FROM received WHERE by_courier = 1 AND state <> 'expired' AND deadline > ?`;
    return this.store.all<Addressed & Row>(sql, since).map((row) => ({ ...receiptFor(row, row), origin: row.origin }));
  }

  proof(id: number): SharedProof | undefined {
    const row = this.store.get<{ json: string }>("SELECT json FROM proofs WHERE id = ?", id);
    return row && (JSON.parse(row.json) as SharedProof);
  }

  private note(step: keyof Arrivals["counts"], { messageId, source, recipient }: Omit<Addressed, "origin">): void {
    this.store.afterCommit(() => this.counts[step]++);
    this.store.afterCommit(() => this.log.step(step, [messageId], { source, recipients: [recipient] }));
  }

  private find({ messageId, source, recipient }: Omit<Addressed, "origin">): Row | undefined {
    const sql =
      "SELECT id, state, send, code, reason, inbox FROM received WHERE message_id = ? AND source = ? AND destination = ?";
    return this.store.get<Row>(sql, messageId, source, recipient);
  }
}
