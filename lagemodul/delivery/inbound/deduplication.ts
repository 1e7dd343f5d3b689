/**
 * De-duplication: this file makes sure that no recipient gets a message twice. It applies events to what is remembered
 * of each message by the rules in arrival-states.ts, and carries out the effects.
 *
 * The new state, the inbox entry and the receipt are written in one transaction, so no crash can leave a message that
 * is remembered but not delivered, or confirmed but not stored. A message is forgotten `retentionDays` after its
 * deadline (../../storage/retention.ts).
 */
import type { Log } from "../../../common/base/log/log.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import type { Proof } from "../../../common/protocol/envelope/proof.js";
import type { Group } from "../../../common/protocol/records/group.js";
import type { Clock } from "../../clock/clock.js";
import { ReceivedTable, type MessageKey, type ReceivedRow } from "../../storage/received-table.js";
import { HANDLING_FAILED, type Receipt, type RefusalCause } from "../receipt.js";
import {
  advanceArrival,
  receiptFor,
  type Arrival,
  type ArrivalEvent,
  type ArrivalState,
  type ArrivalStep,
} from "./arrival-states.js";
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

/** A verified message that one of its recipients may not get. */
export interface UnacceptableCopy extends MessageKey, RefusalCause {
  send: number;
  deadline: number;
}

const PROGRESS: ArrivalState[] = ["expired", "refused", "waiting", "committed"];

const copyKey = ({ messageId, recipient }: Omit<MessageKey, "source">): string =>
  `${messageId.toLowerCase()} ${recipient}`;

function toReceipt({ messageId, source, recipient }: MessageKey, said: NonNullable<ArrivalStep["receipt"]>): Receipt {
  const { state, send, cause } = said;
  const messageIds = [messageId];
  return {
    messageIds,
    source,
    recipient,
    state,
    send,
    code: cause?.code,
    reason: cause?.reason,
    message: cause?.message,
  };
}

/** Groups items by sender and recipient, and keeps their order within each group. */
function groupByPair<T extends Omit<MessageKey, "messageId">>(items: T[]): T[][] {
  const groups = new Map<string, T[]>();
  let group: T[] = [];
  for (const item of items) {
    if (group[0]?.source !== item.source || group[0].recipient !== item.recipient) {
      const pair = `${item.source} ${item.recipient}`;
      group = groups.get(pair) ?? [];
      groups.set(pair, group);
    }
    group.push(item);
  }
  return [...groups.values()];
}

/** Receipts merge only with their neighbours, so those of one sender and recipient are put next to each other. */
const byPair = (receipts: Receipt[]): Receipt[] => groupByPair(receipts).flat();

export class ArrivalStore {
  readonly counts = { stored: 0, committed: 0, refused: 0, expired: 0 };
  private readonly table: ReceivedTable;

  constructor(
    store: Store,
    private readonly inbox: Inbox,
    private readonly receipts: ReceiptSender,
    /** Returns the participant whose inbox holds the messages for an OID. */
    private readonly inboxOf: (oid: string) => string,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.table = new ReceivedTable(store);
  }

  /** Puts new messages into their inboxes, answers known ones with a receipt, and returns how many entered an inbox. */
  storeFirstCopies(tx: Tx, { origin, source, proof, byCourier, messages }: ArrivedParcel): number {
    const now = this.clock.steady();
    const remembered = this.remembered(messages, source);
    let proofId: number | undefined;
    const items: NewInboxItem[] = [];
    const kept: MessageKey[] = [];
    const receipts: Receipt[] = [];
    for (const { messageId, recipient, text, deadline, send } of messages) {
      const copy = { messageId, source, recipient };
      const known = remembered.get(copyKey(copy));
      const { next, entersInbox, receipt } = advanceArrival(known, { type: "copy", send, deadline }, now);
      if (receipt) receipts.push(toReceipt(copy, receipt));
      if (known && byCourier) this.table.markByCourier(tx, known.id);
      if (!next || !entersInbox) continue;
      // The proof is stored with the first new message, so a parcel of duplicates stores none.
      proofId ??= this.table.insertProof(tx, JSON.stringify(proof));
      const owner = this.inboxOf(recipient);
      // A message must be remembered for as long as it can be committed, and its retention counts from then.
      const latestRemoval = this.inbox.latestRemoval(owner, deadline);
      const item: NewInboxItem = { owner, destination: recipient, messageId, deadline, text, proof: proofId };
      const row: ReceivedRow = { id: known?.id ?? 0, messageId, source, recipient, origin, inbox: 0, ...next };
      if (known) {
        // The new messages before this one are written first, so that sequence numbers follow the parcel's order.
        this.inbox.add(tx, items.splice(0));
        row.inbox = this.inbox.addAgain(tx, known.inbox, { ...item, received: known.id });
        this.table.renew(tx, row, latestRemoval);
      } else {
        row.inbox = this.inbox.newId();
        row.id = this.table.insert(tx, row, latestRemoval, byCourier);
        item.id = row.inbox;
        item.received = row.id;
        items.push(item);
      }
      remembered.set(copyKey(copy), row);
      kept.push(copy);
    }
    this.inbox.add(tx, items);
    this.countAndLog(tx, "stored", kept);
    this.receipts.enqueue(tx, origin, byPair(receipts), proof.members?.members.length);
    return kept.length;
  }

  /** Answers the copies in one parcel that their recipients may not get. */
  refuseCopies(tx: Tx, { origin, source }: ArrivedParcel, copies: UnacceptableCopy[]): void {
    if (copies.length === 0) return;
    const remembered = this.remembered(copies, source);
    const receipts: Receipt[] = [];
    for (const copy of copies) {
      const event: ArrivalEvent = { type: "unacceptable", send: copy.send, cause: copy };
      const known = remembered.get(copyKey(copy));
      const { next, receipt } = advanceArrival(known, event, this.clock.steady());
      if (receipt) receipts.push(toReceipt(copy, receipt));
      if (!next) continue;
      const { messageId, recipient, deadline } = copy;
      const row = { id: known?.id ?? 0, messageId, source, recipient, origin, inbox: known?.inbox ?? 0, ...next };
      if (known) this.table.renew(tx, row, deadline);
      else row.id = this.table.insert(tx, row, deadline, false);
      remembered.set(copyKey(copy), row);
    }
    this.receipts.enqueue(tx, origin, byPair(receipts));
  }

  /**
   * Records why messages have left the inbox, and queues their receipts. With a `refusal`, the committed messages count
   * as refused by the participant.
   */
  recordRemovals(tx: Tx, removals: InboxRemoval[], refusal?: string, code = HANDLING_FAILED): void {
    for (const outcome of new Set(removals.map((each) => each.outcome))) {
      const ids = removals.filter((each) => each.outcome === outcome).map(({ received }) => received);
      let event: ArrivalEvent = { type: outcome === "expired" ? "deadline" : "commit" };
      if (outcome === "committed" && refusal !== undefined)
        event = { type: "refusal", cause: { code, reason: refusal } };
      this.settle(tx, this.table.withIds(ids), event);
    }
  }

  /**
   * Records that a peer UCRM has delivered or refused a message for one of its participants. Returns false if there is
   * no such message.
   */
  recordPeerOutcome(
    tx: Tx,
    which: { messageId: string; recipient: string; source?: string },
    refusal?: RefusalCause,
  ): boolean {
    const known = this.remembered([which], which.source).get(copyKey(which));
    if (!known) return false;
    const settled = this.settle(tx, [known], refusal ? { type: "peerRefusal", cause: refusal } : { type: "commit" });
    if (settled > 0) this.inbox.discard(tx, [known.inbox]);
    return true;
  }

  /**
   * Fresh receipts for the messages that came by courier and whose deadline lies after `since`. The queued receipts may
   * have gone to a node already, but a sender that needs a courier cannot fetch them there.
   */
  courierReceipts(since: number): PendingReceipt[] {
    return this.table.byCourier(since).flatMap((row) => {
      const receipt = receiptFor(row);
      return receipt ? { origin: row.origin, receipt: toReceipt(row, receipt) } : [];
    });
  }

  proof(id: number): SharedProof | undefined {
    const json = this.table.proof(id);
    return json === undefined ? undefined : (JSON.parse(json) as SharedProof);
  }

  /** What is remembered of these messages, by `copyKey`. */
  private remembered(copies: { messageId: string }[], source: string | undefined): Map<string, ReceivedRow> {
    const messageIds = copies.map(({ messageId }) => messageId);
    const remembered = new Map<string, ReceivedRow>();
    for (const row of this.table.withMessageIds(messageIds, source)) {
      // An earlier release may have stored two spellings of an id as two messages. The one that got further counts.
      const twin = remembered.get(copyKey(row));
      if (!twin || PROGRESS.indexOf(row.state) > PROGRESS.indexOf(twin.state)) remembered.set(copyKey(row), row);
    }
    return remembered;
  }

  /** Applies an event that ends the wait of messages, and returns how many it has changed. */
  private settle(tx: Tx, rows: ReceivedRow[], event: ArrivalEvent): number {
    const now = this.clock.steady();
    const updates: { id: number; next: Arrival }[] = [];
    const changed: ReceivedRow[] = [];
    const receiptsTo = new Map<string, Receipt[]>();
    for (const row of rows) {
      const { next, receipt } = advanceArrival(row, event, now);
      if (!next) continue;
      updates.push({ id: row.id, next });
      changed.push(row);
      if (!receiptsTo.has(row.origin)) receiptsTo.set(row.origin, []);
      if (receipt) receiptsTo.get(row.origin)!.push(toReceipt(row, receipt));
    }
    this.table.update(tx, updates);
    const state = updates[0]?.next.state;
    if (state && state !== "waiting") this.countAndLog(tx, state, changed);
    for (const [origin, receipts] of receiptsTo) this.receipts.enqueue(tx, origin, byPair(receipts));
    return changed.length;
  }

  /** Counts and logs a step of these messages once it is on disk, with one line for each sender and recipient. */
  private countAndLog(tx: Tx, step: keyof ArrivalStore["counts"], copies: MessageKey[]): void {
    tx.afterCommit(() => {
      this.counts[step] += copies.length;
      for (const pair of groupByPair(copies)) {
        const { source, recipient } = pair[0]!;
        const messageIds = pair.map(({ messageId }) => messageId);
        this.log.step(step, messageIds, { source, recipients: [recipient] });
      }
    });
  }
}
