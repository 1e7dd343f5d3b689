/**
 * Applies events to deliveries by the rules in delivery-states.ts, and carries out the effects.
 *
 * Closing a delivery and putting its status into the sender's inbox are one transaction, so even a crash cannot leave
 * a send with two statuses or with none. The same transaction deletes the message's text when its last delivery closes.
 */
import type { VidalError } from "../../../common/base/errors.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { Histogram } from "../../../common/observe/metrics/histogram.js";
import type { DeliveryState } from "../../../common/protocol/http/client-api.js";
import type { Clock } from "../../clock/clock.js";
import { DeliveryTable, type DeliveryRow } from "../../storage/delivery-table.js";
import { EqualChanges } from "../../storage/equal-changes.js";
import { OutboxTable } from "../../storage/outbox-table.js";
import { HANDLING_FAILED, type Receipt, type RefusalCause } from "../receipt.js";
import type { SystemMessages } from "../system-messages.js";
import type { AddressedRecipient } from "./addressing.js";
import {
  advanceDelivery,
  DELIVERY_STATES,
  isOpen,
  OUTCOMES,
  UNSENT,
  type DeliveryChanges,
  type DeliveryEvent,
  type DeliveryStep,
  type StateOnlyEvent,
  type StatusCode,
} from "./delivery-states.js";

const SWEEP_ROWS = 500;
const COUNTED_AS = { 200: "delivered", 502: "refused", 504: "expired" } as const;

/** Where a waiting message is, in the words of a `deliveryPending` notice. Staff read these, so they are German. */
const WHEREABOUTS = {
  pending: "Sie liegt noch im eigenen Lagemodul, das keinen Knoten erreicht.",
  offered: "Sie wartet auf der Lageplattform; das Lagemodul des Empfängers hat sie noch nicht bestätigt.",
  stored: "Sie liegt im Lagemodul des Empfängers, dessen System sie noch nicht abgeholt hat.",
};

type AcceptedMessage = Pick<DeliveryRow, "id" | "messageId" | "source" | "ack" | "send" | "acceptedAt">;
/** Some messages of one sender, and one of their recipients. */
export type NamedDeliveries = Pick<Receipt, "source" | "recipient" | "messageIds">;

/** A step of the state machine, with the delivery as it was before. */
interface RowStep extends DeliveryStep {
  row: DeliveryRow;
}

/** Deliveries of one sender to one recipient that have ended alike, and so share a line in the log. */
interface Ending extends NamedDeliveries {
  statusCode: StatusCode;
  code: number | undefined;
}

export class DeliveryStore {
  readonly metrics = {
    accepted: 0,
    delivered: 0,
    refused: 0,
    expired: 0,
    transit: new Histogram(),
    delivery: new Histogram(),
  };
  private readonly table: DeliveryTable;
  private readonly outboxTable: OutboxTable;
  /** By sender: how many of its messages have an open delivery. */
  private readonly openBySource: Map<string, number>;
  /** No copy has left of a message with a higher id. Any message from before the start may have been sealed then. */
  private lastSealedId: number;

  constructor(
    store: Store,
    private readonly systemMessages: SystemMessages,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.table = new DeliveryTable(store);
    this.outboxTable = new OutboxTable(store);
    this.openBySource = this.outboxTable.openCounts();
    this.lastSealedId = this.outboxTable.lastId();
  }

  openMessageCount(source?: string): number {
    if (source !== undefined) return this.openBySource.get(source) ?? 0;
    return [...this.openBySource.values()].reduce((sum, count) => sum + count, 0);
  }

  openRecipients(): string[] {
    return this.table.openRecipients();
  }

  /**
   * Opens a delivery for each recipient of a send. Returns the recipients on this Lagemodul whose delivery is open. The
   * caller must put the message into their inboxes in the same transaction.
   */
  openDeliveries(tx: Tx, message: AcceptedMessage, recipients: AddressedRecipient[], resend: boolean): string[] {
    const { id, messageId, source, acceptedAt } = message;
    const earlier = new Map(resend ? this.table.allOf(id).map((row) => [row.recipient, row]) : []);
    const steps = recipients.map(({ oid, lane, refusal }): RowStep => {
      const known = earlier.get(oid);
      const row = known ?? Object.assign({ recipient: oid }, UNSENT, message);
      const { changes, effect } = advanceDelivery(row, { type: "sent", lane, refusal: refusal?.toBody() }, acceptedAt);
      if (known) this.table.update(tx, [{ row, changes }]);
      else this.table.insert(tx, row, changes!);
      return { row, changes, effect };
    });
    const local = steps.filter(({ effect }) => effect?.type === "inbox").map(({ row }) => row.recipient);
    tx.afterCommit(() => {
      this.adjustOpenCount(source, 1);
      this.metrics.accepted++;
      for (let i = 0; i < local.length; i++) this.metrics.transit.observe(0);
      this.log.step("accepted", [messageId], { source, recipients: recipients.map(({ oid }) => oid) });
    });
    this.postStatuses(tx, steps);
    if (!steps.some(({ changes }) => changes?.statusCode === null)) this.deleteTextsIfClosed(tx, [message]);
    return local;
  }

  /** Records that a node has confirmed the upload of these messages for the recipient. */
  markUploaded(tx: Tx, recipient: string, ids: number[], node: string, offeredAt: number): void {
    this.applyUnread(tx, recipient, ids, { type: "uploaded", node, offeredAt });
  }

  /** Has the uploader send one message to the recipient again, if that delivery is still open. */
  markDue(tx: Tx, recipient: string, id: number): void {
    this.applyUnread(tx, recipient, [id], { type: "overdue" });
  }

  /** Has the uploader send again what went to `node` after `since` and has no "stored" receipt. */
  markDueIfUploadedTo(tx: Tx, recipient: string, node: string, since: number): void {
    const { changes } = advanceDelivery({ ...UNSENT, state: "offered" }, { type: "overdue" }, this.clock.steady());
    if (changes) this.table.updateOfferedVia(tx, recipient, node, since, changes);
  }

  applyReceipt(tx: Tx, receipt: Receipt): void {
    const { source, recipient, messageIds, state } = receipt;
    const steps = this.apply(tx, this.table.find(source, recipient, messageIds), this.eventOf(receipt));
    if (state === "stored" || state === "committed") tx.afterCommit(() => this.observeLatency(steps, state));
  }

  applyEvent(tx: Tx, { source, recipient, messageIds }: NamedDeliveries, event: DeliveryEvent): void {
    this.apply(tx, this.table.find(source, recipient, messageIds), event);
  }

  /** Call this before copies of these messages leave, since an upload can arrive without ever being recorded. */
  noteSealed(messages: { id: number }[]): void {
    for (const { id } of messages) this.lastSealedId = Math.max(this.lastSealedId, id);
  }

  /**
   * Ends a batch of the recipient's open deliveries, or with `unsentOnly`, of those of which no copy can have left.
   * Returns true if more may be left.
   */
  endAll(tx: Tx, recipient: string, type: "departed" | "abandoned", error: VidalError, unsentOnly = false): boolean {
    const open = unsentOnly
      ? this.table.pendingAfter(recipient, this.lastSealedId, SWEEP_ROWS)
      : this.table.openFor(recipient, SWEEP_ROWS);
    this.apply(tx, open, { type, cause: error.toBody() });
    return open.length === SWEEP_ROWS;
  }

  /**
   * Ends deliveries that have reached their deadline with 504, and tells senders which of their messages have waited
   * for `pendingNoticeSeconds`. It handles a bounded number in one call.
   */
  expireAndRemind(tx: Tx, now: number): void {
    const expired = this.outboxTable.reached("deadline", now, SWEEP_ROWS).flatMap(({ id }) => this.table.openOf(id));
    this.apply(tx, expired, { type: "deadline" });
    for (const { id, deadline } of this.outboxTable.reached("remind_at", now, SWEEP_ROWS)) {
      this.outboxTable.clearReminder(tx, id);
      if (deadline <= now) continue;
      for (const { row, effect } of this.apply(tx, this.table.openOf(id), { type: "reminder" }))
        if (effect?.type === "notice") this.postPendingNotice(tx, row, deadline, now);
    }
  }

  /** Ends an open delivery as if its deadline had come. */
  expireNow(tx: Tx, { messageId, source, recipient }: Pick<DeliveryRow, "messageId" | "source" | "recipient">): void {
    this.applyEvent(tx, { source, recipient, messageIds: [messageId] }, { type: "deadline" });
  }

  nextDeadlineOrReminder(): number | null | undefined {
    return this.outboxTable.nextDeadlineOrReminder();
  }

  /** A message's text, if its delivery to this recipient is open. */
  openText(source: string, messageId: string, recipient: string): string | undefined {
    const [delivery] = this.table.find(source, recipient, [messageId]);
    return delivery && isOpen(delivery) ? this.outboxTable.content(delivery.id).text : undefined;
  }

  private eventOf({ state, send, code = HANDLING_FAILED, reason = "", message, sealedAt }: Receipt): DeliveryEvent {
    if (state === "committed") return { type: state };
    if (state === "stored") return { type: state, send };
    const cause = { code, reason, message };
    if (state === "refused") return { type: state, send, cause };
    return { type: state, cause, sealedAt: sealedAt === undefined ? undefined : this.clock.toSteady(sealedAt) };
  }

  private apply(tx: Tx, rows: DeliveryRow[], event: DeliveryEvent): RowStep[] {
    const now = this.clock.steady();
    const steps = rows.map((row): RowStep => {
      const { changes, effect } = advanceDelivery(row, event, now);
      return { row, changes, effect };
    });
    this.table.update(tx, steps);
    this.postStatuses(tx, steps);
    const closed = steps.filter(({ effect }) => effect?.type === "status").map(({ row }) => row);
    this.deleteTextsIfClosed(tx, closed);
    return steps;
  }

  /** Asks the rules what the event does in each state, and leaves it to SQLite to match the rows to those answers. */
  private applyUnread(tx: Tx, recipient: string, ids: number[], event: StateOnlyEvent): void {
    const now = this.clock.steady();
    const byState = new EqualChanges<DeliveryChanges, DeliveryState>();
    for (const state of DELIVERY_STATES) {
      const { changes } = advanceDelivery({ ...UNSENT, state }, event, now);
      if (changes) byState.add(state, changes);
    }
    const alternatives = byState.groups.map(({ changes, keys }) => ({ changes, states: keys }));
    this.table.updateByState(tx, recipient, ids, alternatives);
  }

  /** Counts and logs each final status, and puts it into the sender's inbox if the message's `ack` asks for it. */
  private postStatuses(tx: Tx, steps: RowStep[]): void {
    const endings: Ending[] = [];
    for (const { row, effect } of steps) {
      if (effect?.type !== "status") continue;
      const { source, recipient, messageId, ack } = row;
      const { statusCode, cause } = effect;
      if (ack === "ALL" || (ack === "NACK" && statusCode !== 200)) this.postStatus(tx, row, statusCode, cause);
      const last = endings.at(-1);
      const samePair = last?.source === source && last.recipient === recipient;
      if (samePair && last.statusCode === statusCode && last.code === cause?.code) last.messageIds.push(messageId);
      else endings.push({ source, recipient, statusCode, code: cause?.code, messageIds: [messageId] });
    }
    if (endings.length === 0) return;
    tx.afterCommit(() => {
      for (const { source, recipient, statusCode, code, messageIds } of endings) {
        this.metrics[COUNTED_AS[statusCode]] += messageIds.length;
        this.log.step("reported", messageIds, { source, recipients: [recipient], statusCode, code });
      }
    });
  }

  private postStatus(tx: Tx, row: DeliveryRow, statusCode: StatusCode, cause: RefusalCause | undefined): void {
    this.systemMessages.post(tx, row.source, "transport_layer_messages/message_delivery_status", {
      refMessageId: row.messageId,
      destination: row.recipient,
      statusCode,
      statusMessage: OUTCOMES[statusCode].text,
      cause: cause && { code: cause.code, reason: cause.reason, message: cause.message },
    });
  }

  private deleteTextsIfClosed(tx: Tx, messages: Pick<DeliveryRow, "id" | "source">[]): void {
    if (messages.length === 0) return;
    const sourceOf = new Map(messages.map(({ id, source }) => [id, source]));
    for (const id of this.table.stillOpen([...sourceOf.keys()])) sourceOf.delete(id);
    this.outboxTable.deleteTexts(tx, [...sourceOf.keys()]);
    tx.afterCommit(() => {
      for (const source of sourceOf.values()) this.adjustOpenCount(source, -1);
    });
  }

  /** Both ends of a latency are read from this machine's clock, so it includes the receipt's way back. */
  private observeLatency(steps: RowStep[], reached: "stored" | "committed"): void {
    const now = this.clock.steady();
    for (const { row, changes } of steps) {
      if (!changes || !isOpen(row)) continue;
      if (row.state !== "stored") this.metrics.transit.observe(now - row.acceptedAt);
      if (reached === "committed") this.metrics.delivery.observe(now - row.acceptedAt);
    }
  }

  private postPendingNotice(
    tx: Tx,
    { acceptedAt, messageId, source, recipient, state }: DeliveryRow,
    deadline: number,
    now: number,
  ): void {
    const State = state as keyof typeof WHEREABOUTS;
    this.systemMessages.post(tx, source, "vidal_system/deliveryPending", {
      RefMessageId: messageId,
      Destination: recipient,
      WaitingSeconds: Math.max(0, Math.round((now - acceptedAt) / 1000)),
      State,
      Deadline: this.clock.iso(deadline),
      Text: `Die Nachricht ist noch nicht zugestellt. ${WHEREABOUTS[State]} Wenn es eilt, rufen Sie an.`,
    });
  }

  private adjustOpenCount(source: string, change: number): void {
    const count = this.openMessageCount(source) + change;
    if (count > 0) this.openBySource.set(source, count);
    else this.openBySource.delete(source);
  }
}
