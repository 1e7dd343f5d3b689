/**
 * De-duplication: this file makes sure that no recipient gets a message twice.
 *
 * A message normally arrives more than once: from each node, with every retransmission, and perhaps by courier. The
 * table `received` has one row for each message id, sender and recipient. A copy enters the inbox only if it creates
 * that row. The row, the inbox entry and the "stored" receipt are written in one transaction, so no crash can leave a
 * message that is remembered but not delivered, or confirmed but not stored.
 *
 * A later copy is dropped, but it is answered with a receipt for the message's present state. The sender retransmits
 * because it has no receipt, and it is the receipt that may have been lost. Without a new one, the sender would report
 * 504 for a message that was delivered.
 *
 * A known message is put into the inbox again in one case: it was never committed, and either the copy belongs to a
 * resend (it has a higher `send` number) or the first copy has expired here. A committed message never comes again.
 *
 * Rows are deleted `retentionDays` after their deadline (../../storage/retention.ts). A copy that is past its signed
 * deadline never enters the inbox, so an old envelope cannot be replayed once its row is gone.
 */
import type { Log } from "../../../common/base/log/log.js";
import { JSON_LIST, type Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import type { Proof } from "../../../common/protocol/envelope/proof.js";
import type { Group } from "../../../common/protocol/records/group.js";
import type { Clock } from "../../clock/clock.js";
import type { Receipt, RefusalCause } from "../receipt.js";
import type { Inbox, InboxRemoval, NewInboxItem } from "./inbox.js";
import type { PendingReceipt, ReceiptSender } from "./receipt-sender.js";

/** The part of a proof that the messages of one parcel share. */
export interface SharedProof extends Omit<Proof, "message"> {
  members?: Group;
}

/** Verified messages of one sender for recipients on this Lagemodul. */
export interface ArrivedParcel {
  /** The OID of the sender's Lagemodul, to which the receipts go. */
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
  /** The id of the message's row in the table `inbox`. */
  inbox: number;
}

interface MessageKey {
  messageId: string;
  source: string;
  recipient: string;
}

type KeyAndOrigin = MessageKey & { origin: string };
type ReceiptSubject = Pick<Receipt, "messageIds" | "source" | "recipient">;

const KEY_AND_ORIGIN = "origin, message_id AS messageId, source, destination AS recipient";
/** The UCRI2 error code for a refusal that names no code of its own. */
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

/** Owns the tables `received` and `proofs`. */
export class ArrivalStore {
  readonly counts = { stored: 0, committed: 0, refused: 0, expired: 0 };

  constructor(
    private readonly store: Store,
    private readonly inbox: Inbox,
    private readonly receipts: ReceiptSender,
    /** Returns the participant whose inbox holds the messages for an OID. */
    private readonly inboxOf: (oid: string) => string,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Puts new messages into their inboxes, answers known ones with a receipt, and returns how many entered an inbox. */
  storeFirstCopies(tx: Tx, { origin, source, proof, byCourier, messages }: ArrivedParcel): number {
    const now = this.clock.steady();
    let proofId: number | undefined;
    const itemOf = (
      { messageId, recipient, text, deadline }: ArrivedParcel["messages"][number],
      received: number,
      id?: number,
    ): NewInboxItem => {
      // The proof is stored with the first new message, so a parcel of duplicates stores none.
      proofId ??= Number(tx.run("INSERT INTO proofs (json) VALUES (?)", JSON.stringify(proof)).lastInsertRowid);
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
        const { changes, lastInsertRowid } = tx.run(
          `INSERT OR IGNORE INTO received (message_id, source, destination, origin, state, send, deadline, by_courier, inbox)
           VALUES (?, ?, ?, ?, 'waiting', ?, ?, ?, ?)`,
          messageId,
          source,
          recipient,
          origin,
          send,
          deadline,
          Number(byCourier),
          id,
        );
        if (changes > 0) {
          items.push(itemOf(message, Number(lastInsertRowid), id));
          kept.push(copy);
          continue;
        }
      }
      const known = this.find(copy);
      if (!known) continue;
      if (byCourier) tx.run("UPDATE received SET by_courier = 1 WHERE id = ?", known.id);
      // A resend, or a live copy of an expired message, enters the inbox again unless the message has been committed.
      if (known.state !== "committed" && (send > known.send || known.state === "expired") && deadline > now) {
        // The new messages before this one are written first, so that sequence numbers follow the parcel's order.
        this.inbox.add(tx, items.splice(0));
        const inbox = this.inbox.addAgain(tx, known.inbox, itemOf(message, known.id));
        const waiting = "UPDATE received SET state = 'waiting', send = ?, deadline = ?, inbox = ? WHERE id = ?";
        tx.run(waiting, send, deadline, inbox, known.id);
        kept.push(copy);
      } else if (known.state !== "expired") receipts.push(receiptFor(copy, known));
    }
    this.inbox.add(tx, items);
    const stored = this.countAndLog(tx, "stored", kept).map((each): Receipt => ({ ...each, state: "stored" }));
    this.receipts.enqueue(tx, origin, [...receipts, ...stored], proof.members?.members.length);
    return kept.length;
  }

  /**
   * Call this for a copy that would be refused now. If an earlier copy is waiting or was committed, a refusal would be
   * untrue, so this repeats the earlier receipt and returns true.
   */
  repeatReceiptIfStored(tx: Tx, origin: string, copy: MessageKey): boolean {
    const known = this.find(copy);
    if (known?.state !== "waiting" && known?.state !== "committed") return false;
    this.receipts.enqueue(tx, origin, [receiptFor(copy, known)]);
    return true;
  }

  /**
   * Records why messages have left the inbox, and queues their receipts. With a `refusal`, the committed messages count
   * as refused by the participant. An expiry causes no receipt, since the sender watches the deadline itself.
   */
  recordRemovals(tx: Tx, removals: InboxRemoval[], refusal?: string | RefusalCause): void {
    const cause: Partial<RefusalCause> = typeof refusal === "string" ? { reason: refusal } : (refusal ?? {});
    for (const outcome of new Set(removals.map((each) => each.outcome))) {
      const state = outcome === "committed" && refusal !== undefined ? "refused" : outcome;
      const ids = JSON.stringify(removals.filter((each) => each.outcome === outcome).map(({ received }) => received));
      const update = `UPDATE received SET state = ?, code = ?, reason = ? WHERE id IN ${JSON_LIST}`;
      tx.run(update, state, cause.code, cause.reason, ids);
      const rows = this.store.all<KeyAndOrigin>(
        `SELECT ${KEY_AND_ORIGIN} FROM received WHERE id IN ${JSON_LIST} ORDER BY id`,
        ids,
      );
      const why = state === "refused" ? { ...cause, code: cause.code ?? HANDLING_FAILED } : {};
      for (const origin of new Set(rows.map((row) => row.origin))) {
        const batches = this.countAndLog(
          tx,
          state,
          rows.filter((row) => row.origin === origin),
        );
        if (state === "expired") continue;
        const receipts = batches.map((each): Receipt => ({ ...each, state, ...why }));
        this.receipts.enqueue(tx, origin, receipts);
      }
    }
  }

  /**
   * Records that a peer UCRM has delivered or refused a message for one of its participants. A delivery counts however
   * late it is reported, and a refusal only while the message is waiting. Returns false if there is no such message.
   */
  recordPeerOutcome(
    tx: Tx,
    which: { messageId: string; recipient: string; source?: string },
    refusal?: RefusalCause,
  ): boolean {
    const known = this.store.get<ReceivedRow>(
      "SELECT id, state, inbox FROM received WHERE message_id = ? AND destination = ? AND source = coalesce(?, source)",
      which.messageId,
      which.recipient,
      which.source ?? null,
    );
    if (!known) return false;
    const alreadyDecided = refusal ? known.state !== "waiting" : known.state === "committed";
    if (alreadyDecided) return true;
    this.inbox.discard(tx, [known.inbox]);
    this.recordRemovals(tx, [{ received: known.id, outcome: "committed" }], refusal);
    return true;
  }

  /**
   * Fresh receipts for the messages that came by courier and whose deadline lies after `since`. The queued receipts may
   * have gone to a node already, but a sender that needs a courier cannot fetch them there.
   */
  courierReceipts(since: number): PendingReceipt[] {
    const sql = `SELECT ${KEY_AND_ORIGIN}, state, code, reason FROM received WHERE by_courier = 1 AND state <> 'expired' AND deadline > ?`;
    return this.store
      .all<KeyAndOrigin & ReceivedRow>(sql, since)
      .map((row) => ({ origin: row.origin, receipt: receiptFor(row, row) }));
  }

  proof(id: number): SharedProof | undefined {
    const row = this.store.get<{ json: string }>("SELECT json FROM proofs WHERE id = ?", id);
    return row && (JSON.parse(row.json) as SharedProof);
  }

  /**
   * Counts and logs a step of these messages once it is on disk. Returns their ids, grouped by sender and recipient.
   */
  private countAndLog(tx: Tx, step: keyof ArrivalStore["counts"], copies: MessageKey[]): ReceiptSubject[] {
    const batches = new Map<string, ReceiptSubject>();
    let last: ReceiptSubject | undefined;
    for (const { messageId, source, recipient } of copies) {
      if (last?.source !== source || last.recipient !== recipient) {
        last = batches.get(`${source} ${recipient}`) ?? { messageIds: [], source, recipient };
        batches.set(`${source} ${recipient}`, last);
      }
      last.messageIds.push(messageId);
    }
    tx.afterCommit(() => {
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
