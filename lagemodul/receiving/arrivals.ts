import type { Proof } from "../../common/envelope/proof.js";
import type { Log } from "../../common/log/log.js";
import type { Group } from "../../common/records/group.js";
import { IDS, type Store } from "../../common/storage/store.js";
import type { Clock } from "../access/clock.js";
import type { Cause, Receipt } from "../sending/receipt.js";
import type { Owed, Receipts } from "../sending/receipts.js";
import type { Departure, Inbox, NewItem } from "./inbox.js";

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
  inbox: number;
}

interface Copy {
  messageId: string;
  source: string;
  recipient: string;
}

type Addressed = Copy & { origin: string };
type Batch = Pick<Receipt, "messageIds" | "source" | "recipient">;

const ADDRESSED = "origin, message_id AS messageId, source, destination AS recipient";
const HANDLING_FAILED = 491;

function receiptFor(
  { messageId, source, recipient }: Copy,
  { state, code, reason }: Pick<Row, "state" | "code" | "reason">,
): Receipt {
  const messageIds = [messageId];
  if (state === "refused")
    return { messageIds, source, recipient, state, code: code ?? HANDLING_FAILED, reason: reason ?? "" };
  return { messageIds, source, recipient, state: state === "committed" ? "committed" : "stored" };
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
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Returns how many were new. */
  keep({ origin, source, proof, byCourier, messages }: Arrival): number {
    const now = this.clock.steady();
    let proofId: number | undefined;
    const itemOf = (
      { messageId, recipient, text, deadline }: Arrival["messages"][number],
      received: number,
      id?: number,
    ): NewItem => {
      proofId ??= Number(this.store.run("INSERT INTO proofs (json) VALUES (?)", JSON.stringify(proof)).lastInsertRowid);
      const owner = this.inboxOf(recipient);
      return { id, owner, destination: recipient, messageId, deadline, text, received, proof: proofId };
    };
    const items: NewItem[] = [];
    const kept: Copy[] = [];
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
    const stored = this.note("stored", kept).map((each): Receipt => ({ ...each, state: "stored" }));
    this.receipts.add(origin, [...receipts, ...stored], proof.members?.members.length);
    return kept.length;
  }

  /** A copy that would be refused now changes nothing about an earlier one that was kept. Says so, and returns true. */
  answerIfKept(origin: string, copy: Copy): boolean {
    const known = this.find(copy);
    if (known?.state !== "waiting" && known?.state !== "committed") return false;
    this.receipts.add(origin, [receiptFor(copy, known)]);
    return true;
  }

  /** Records why messages have left the inbox. With a `refusal`, the participant could not handle them. */
  depart(departures: Departure[], refusal?: string | Cause): void {
    const cause: Partial<Cause> = typeof refusal === "string" ? { reason: refusal } : (refusal ?? {});
    for (const outcome of new Set(departures.map((each) => each.outcome))) {
      const state = outcome === "committed" && refusal !== undefined ? "refused" : outcome;
      const ids = JSON.stringify(departures.filter((each) => each.outcome === outcome).map(({ received }) => received));
      const update = `UPDATE received SET state = ?, code = ?, reason = ? WHERE id IN ${IDS}`;
      this.store.run(update, state, cause.code, cause.reason, ids);
      const rows = this.store.all<Addressed>(`SELECT ${ADDRESSED} FROM received WHERE id IN ${IDS} ORDER BY id`, ids);
      const why = state === "refused" ? { ...cause, code: cause.code ?? HANDLING_FAILED } : {};
      for (const origin of new Set(rows.map((row) => row.origin))) {
        const batches = this.note(
          state,
          rows.filter((row) => row.origin === origin),
        );
        if (state !== "expired")
          this.receipts.add(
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
  conclude(which: { messageId: string; recipient: string; source?: string }, refusal?: Cause): boolean {
    const known = this.store.get<Row>(
      "SELECT id, state, inbox FROM received WHERE message_id = ? AND destination = ? AND source = coalesce(?, source)",
      ...[which.messageId, which.recipient, which.source ?? null],
    );
    if (!known) return false;
    if (refusal ? known.state !== "waiting" : known.state === "committed") return true;
    this.inbox.discard([known.inbox]);
    this.depart([{ received: known.id, outcome: "committed" }], refusal);
    return true;
  }

  /** Receipts for what couriers have brought, since a node's having them does not mean that their senders do. */
  courierReceipts(since: number): Owed[] {
    const sql = `SELECT ${ADDRESSED}, state, code, reason FROM received WHERE by_courier = 1 AND state <> 'expired' AND deadline > ?`;
    return this.store
      .all<Addressed & Row>(sql, since)
      .map((row) => ({ origin: row.origin, receipt: receiptFor(row, row) }));
  }

  proof(id: number): SharedProof | undefined {
    const row = this.store.get<{ json: string }>("SELECT json FROM proofs WHERE id = ?", id);
    return row && (JSON.parse(row.json) as SharedProof);
  }

  /** Counts and logs a step. Returns the copies by sender and recipient. */
  private note(step: keyof Arrivals["counts"], copies: Copy[]): Batch[] {
    const batches = new Map<string, Batch>();
    let last: Batch | undefined;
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

  private find({ messageId, source, recipient }: Copy): Row | undefined {
    const sql =
      "SELECT id, state, send, code, reason, inbox FROM received WHERE message_id = ? AND source = ? AND destination = ?";
    return this.store.get<Row>(sql, messageId, source, recipient);
  }
}
