/**
 * The state of each delivery, and the final status (200, 502 or 504) that its sender gets. A delivery is one message
 * for one recipient, and is a row of the table `deliveries`.
 *
 * A delivery starts as "pending". It becomes "offered" when a node has confirmed its upload, and "stored" with the
 * recipient's first receipt. A delivery to a recipient on this Lagemodul starts as "stored". It is open until it gets a
 * status code:
 *
 * - 200 ("committed"): a receipt says that the recipient has committed the message.
 * - 502 ("refused"): the recipient or the rules refuse it, three copies in turn met a problem, or the recipient has
 *   left the register.
 * - 504 ("expired"): the deadline came first.
 *
 * Receipts arrive twice, late and out of order, because both nodes deliver them and every retransmission causes
 * another. That does no harm, since only an open delivery can get a status code. Setting the code and putting the
 * status into the sender's inbox are one transaction, so even a crash cannot leave a send with two statuses or with
 * none. The same transaction deletes the message's text when its last delivery closes.
 */
import type { VidalError } from "../../../common/base/errors.js";
import type { Log } from "../../../common/base/log/log.js";
import { JSON_LIST, type Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { Histogram } from "../../../common/observe/metrics/histogram.js";
import type { Ack, DeliveryState } from "../../../common/protocol/http/client-api.js";
import type { Clock } from "../../clock/clock.js";
import { eraseIfPadded } from "../../storage/erasure.js";
import type { Receipt, RefusalCause } from "../receipt.js";
import type { SystemMessages } from "../system-messages.js";
import type { AddressedRecipient } from "./addressing.js";

/** A delivery fails with 502 once this many of its copies were turned away by the recipient or by a node. */
const MAX_PROBLEMS = 3;
const SWEEP_ROWS = 500;

interface OutboxRow {
  id: number;
  messageId: string;
  source: string;
  ack: Ack;
}

interface DeliveryRow extends OutboxRow {
  acceptedAt: number;
  recipient: string;
  state: DeliveryState;
  statusCode: number | null;
  code: number | null;
  reason: string | null;
}

const SELECT_DELIVERY = `SELECT o.id, o.message_id AS messageId, o.source, o.ack, d.recipient, d.state, d.status_code AS statusCode,
  o.accepted_at AS acceptedAt, d.cause_code AS code, d.reason FROM outbox o JOIN deliveries d ON d.message = o.id`;

/** Deliveries of one sender to one recipient, which one SQL statement changes together. */
interface DeliveryBatch {
  source: string;
  recipient: string;
  rows: Pick<DeliveryRow, "id" | "messageId" | "ack" | "acceptedAt" | "state" | "statusCode">[];
}

const batchOf = (delivery: DeliveryRow): DeliveryBatch => ({
  source: delivery.source,
  recipient: delivery.recipient,
  rows: [delivery],
});

const COMMITTED_AT = "committed_at = coalesce(committed_at, ?), stored_at = coalesce(stored_at, ?)";

const MARK_DUE = "UPDATE deliveries SET due = 1 WHERE status_code IS NULL AND recipient = ?";

const OUTCOMES = {
  200: { state: "committed", counted: "delivered", text: undefined },
  502: { state: "refused", counted: "refused", text: "Not delivered. See the cause, then send it again or telephone." },
  504: {
    state: "expired",
    counted: "expired",
    text: "Delivery was not confirmed by the deadline. Send it again or telephone.",
  },
} as const;

/** Where a waiting message is, in the words of a `deliveryPending` notice. Staff read these, so they are German. */
const WHEREABOUTS = {
  pending: "Sie liegt noch im eigenen Lagemodul, das keinen Knoten erreicht.",
  offered: "Sie wartet auf der Lageplattform; das Lagemodul des Empfängers hat sie noch nicht bestätigt.",
  stored: "Sie liegt im Lagemodul des Empfängers, dessen System sie noch nicht abgeholt hat.",
};

export class DeliveryStore {
  readonly metrics = {
    accepted: 0,
    delivered: 0,
    refused: 0,
    expired: 0,
    transit: new Histogram(),
    delivery: new Histogram(),
  };
  /** By sender: how many of its messages have an open delivery. */
  private readonly openBySource = new Map<string, number>();

  constructor(
    private readonly store: Store,
    private readonly systemMessages: SystemMessages,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    const sql = "SELECT source, count(*) AS n FROM outbox_texts JOIN outbox USING (id) GROUP BY source";
    for (const { source, n } of store.all<{ source: string; n: number }>(sql)) this.openBySource.set(source, n);
  }

  openMessageCount(source?: string): number {
    if (source !== undefined) return this.openBySource.get(source) ?? 0;
    return [...this.openBySource.values()].reduce((sum, count) => sum + count, 0);
  }

  openRecipients(): string[] {
    const sql = "SELECT DISTINCT recipient FROM deliveries INDEXED BY deliveries_open WHERE status_code IS NULL";
    return this.store.all<{ recipient: string }>(sql).map(({ recipient }) => recipient);
  }

  /**
   * Opens a delivery for each recipient of a send. A resend leaves out the recipients that already have status 200.
   * Returns the local recipients whose delivery is open. They are recorded as "stored", so the caller must put the
   * message into their inboxes in the same transaction.
   */
  openDeliveries(tx: Tx, message: OutboxRow, recipients: AddressedRecipient[], resend: boolean): string[] {
    const { id, messageId, source } = message;
    for (const { oid, lane, refusal } of recipients) {
      const stored = lane === "local" && !refusal;
      tx.run(
        `INSERT INTO deliveries (message, recipient, source, lane, state, due, stored_at) VALUES (?, ?, ?, ?, ?, ?, ?)
         ON CONFLICT DO UPDATE SET lane = excluded.lane, state = iif(state = 'committed', state, excluded.state),
           due = excluded.due, stored_at = coalesce(stored_at, excluded.stored_at), status_code = NULL,
           cause_code = NULL, reason = NULL, problems = 0, problem_at = NULL WHERE status_code <> 200`,
        id,
        oid,
        source,
        lane,
        stored ? "stored" : "pending",
        Number(!stored),
        stored ? this.clock.steady() : null,
      );
    }
    let local = recipients.filter(({ lane }) => lane === "local").map(({ oid }) => oid);
    tx.afterCommit(() => {
      this.adjustOpenCount(source, 1);
      this.metrics.accepted++;
      for (let i = 0; i < local.length; i++) this.metrics.transit.observe(0);
      this.log.step("accepted", [messageId], { source, recipients: recipients.map(({ oid }) => oid) });
    });
    // Only a resend or a refused recipient can have a delivery that ends at once.
    if (!resend && recipients.every(({ refusal }) => !refusal)) return local;
    const refusals = new Map(recipients.map(({ oid, refusal }) => [oid, refusal]));
    const open = this.openOf(id);
    if (open.length === 0) this.deleteTexts(tx, source, [id]);
    for (const delivery of open) {
      const refusal = refusals.get(delivery.recipient);
      // The commit's receipt came after the earlier send had got its 504, so the resend is delivered already.
      if (delivery.state === "committed") this.setFinalStatus(tx, batchOf(delivery), 200);
      else if (refusal) this.setFinalStatus(tx, batchOf(delivery), 502, refusal.toBody());
    }
    local = this.openOf(id)
      .filter(({ state }) => state === "stored")
      .map(({ recipient }) => recipient);
    return local;
  }

  /** Records that a node has confirmed the upload of these messages for the recipient. */
  markUploaded(tx: Tx, recipient: string, ids: number[], node: string, offeredAt: number): void {
    tx.run(
      `UPDATE deliveries SET due = 0, via = ?, offered_at = ?, state = iif(state = 'pending', 'offered', state)
       WHERE message IN ${JSON_LIST} AND recipient = ?`,
      node,
      offeredAt,
      JSON.stringify(ids),
      recipient,
    );
  }

  /** Has the uploader send one message to the recipient again, if that delivery is still open. */
  markDue(tx: Tx, recipient: string, id: number): void {
    tx.run(`${MARK_DUE} AND message = ?`, recipient, id);
  }

  /** Has the uploader send again what went to `node` after `since` and has no "stored" receipt. */
  markDueIfUploadedTo(tx: Tx, recipient: string, node: string, since: number): void {
    tx.run(`${MARK_DUE} AND state = 'offered' AND via = ? AND offered_at > ?`, recipient, node, since);
  }

  /** Whether the delivery exists and no receipt has ever said that the recipient has the message. */
  wasNeverStored(id: number, recipient: string): boolean {
    const sql = "SELECT 1 FROM deliveries WHERE message = ? AND recipient = ? AND stored_at IS NULL";
    return this.store.get(sql, id, recipient) !== undefined;
  }

  applyReceipt(tx: Tx, receipt: Receipt): void {
    const { source, recipient, state } = receipt;
    const found = this.find(source, recipient, receipt.messageIds);
    const open = { source, recipient, rows: found.filter(({ statusCode }) => statusCode === null) };
    const cause = { code: receipt.code ?? 491, reason: receipt.reason ?? "", message: receipt.message };
    const now = this.clock.steady();
    if (state === "stored") {
      this.observeLatency(tx, open, state);
      const stored = "state = 'stored', due = 0, stored_at = coalesce(stored_at, ?), cause_code = NULL, reason = NULL";
      this.update(tx, open, stored, now);
    } else if (state === "committed") {
      this.observeLatency(tx, open, state);
      this.setFinalStatus(tx, open, 200);
      // A commit that is reported after the final status causes no second status. It is recorded for the message
      // route, and so that a resend gets its 200 at once.
      const rows = found.filter((row) => row.statusCode !== null && row.state !== "committed");
      this.update(tx, { source, recipient, rows }, `state = 'committed', ${COMMITTED_AT}`, now, now);
    } else if (state === "refused") {
      this.setFinalStatus(tx, open, 502, cause);
    } else {
      // A problem with one copy does not count once another copy has been stored.
      const failed: DeliveryBatch["rows"] = [];
      for (const row of open.rows) {
        if (row.state === "stored") continue;
        const problems = this.countProblem(tx, row.id, recipient, cause, receipt.sealedAt);
        if (problems >= MAX_PROBLEMS) failed.push(row);
      }
      this.setFinalStatus(tx, { source, recipient, rows: failed }, 502, cause);
    }
  }

  /** Ends a batch of the recipient's open deliveries with 502. Returns true if more may be left. */
  refuseAll(tx: Tx, recipient: string, error: VidalError): boolean {
    const open = this.store.all<DeliveryRow>(
      `${SELECT_DELIVERY} WHERE d.recipient = ? AND d.status_code IS NULL LIMIT ${SWEEP_ROWS}`,
      recipient,
    );
    for (const delivery of open) this.setFinalStatus(tx, batchOf(delivery), 502, error.toBody());
    return open.length === SWEEP_ROWS;
  }

  /**
   * Ends deliveries that have reached their deadline with 504, and tells senders which of their messages have waited
   * for `pendingNoticeSeconds`. It handles a bounded number in one call.
   */
  expireAndRemind(tx: Tx, now: number): void {
    const due = (column: string): { id: number; deadline: number }[] =>
      this.store.all(
        `SELECT id, deadline FROM outbox_texts WHERE ${column} <= ? ORDER BY ${column} LIMIT ${SWEEP_ROWS}`,
        now,
      );
    for (const { id } of due("deadline")) {
      for (const delivery of this.openOf(id)) {
        const lastProblem = delivery.code === null ? undefined : { code: delivery.code, reason: delivery.reason ?? "" };
        this.setFinalStatus(tx, batchOf(delivery), 504, lastProblem);
      }
    }
    for (const { id, deadline } of due("remind_at")) {
      this.changeTexts(tx, "UPDATE outbox_texts SET remind_at = NULL", [id]);
      if (deadline > now) for (const delivery of this.openOf(id)) this.postPendingNotice(tx, delivery, deadline, now);
    }
  }

  /** Ends an open delivery as if its deadline had come. */
  expireNow(tx: Tx, { messageId, source, recipient }: Pick<DeliveryRow, "messageId" | "source" | "recipient">): void {
    const rows = this.find(source, recipient, [messageId]).filter(({ statusCode }) => statusCode === null);
    this.setFinalStatus(tx, { source, recipient, rows }, 504);
  }

  nextDeadlineOrReminder(): number | null | undefined {
    const earliest = (column: string): string =>
      `SELECT min(${column}) AS time FROM outbox_texts WHERE ${column} IS NOT NULL`;
    const sql = `SELECT min(time) AS time FROM (${earliest("deadline")} UNION ALL ${earliest("remind_at")})`;
    return this.store.get<{ time: number | null }>(sql)?.time;
  }

  /** A message's text, if its delivery to this recipient is open. */
  openText(source: string, messageId: string, recipient: string): string | undefined {
    const [delivery] = this.find(source, recipient, [messageId]);
    if (delivery?.statusCode !== null) return undefined;
    return this.store.get<{ text: string }>("SELECT text FROM outbox_texts WHERE id = ?", delivery.id)?.text;
  }

  private find(source: string, recipient: string, messageIds: string[]): DeliveryBatch["rows"] {
    return this.store.all(
      `SELECT o.id, o.message_id AS messageId, o.ack, o.accepted_at AS acceptedAt, d.state, d.status_code AS statusCode
       FROM json_each(?) CROSS JOIN outbox o ON o.message_id = value AND o.source = ?
       CROSS JOIN deliveries d ON d.message = o.id AND d.recipient = ?`,
      JSON.stringify([...new Set(messageIds)]),
      source,
      recipient,
    );
  }

  private update(tx: Tx, { recipient, rows }: DeliveryBatch, assignments: string, ...values: unknown[]): void {
    if (rows.length === 0) return;
    const ids = JSON.stringify(rows.map(({ id }) => id));
    tx.run(
      `UPDATE deliveries SET ${assignments} WHERE message IN ${JSON_LIST} AND recipient = ?`,
      ...values,
      ids,
      recipient,
    );
  }

  private openOf(id: number): DeliveryRow[] {
    return this.store.all<DeliveryRow>(`${SELECT_DELIVERY} WHERE o.id = ? AND d.status_code IS NULL`, id);
  }

  /** Both ends of a latency are read from this machine's clock, so it includes the receipt's way back. */
  private observeLatency(tx: Tx, { rows }: DeliveryBatch, reached: "stored" | "committed"): void {
    tx.afterCommit(() => {
      const now = this.clock.steady();
      for (const { acceptedAt, state } of rows) {
        if (state !== "stored") this.metrics.transit.observe(now - acceptedAt);
        if (reached === "committed") this.metrics.delivery.observe(now - acceptedAt);
      }
    });
  }

  /**
   * Counts a copy that was turned away, and returns the new count, or 0 if the copy does not count. A copy counts only
   * if it was sealed and uploaded after the last problem became known. Dozens of older copies may still be queued, all
   * encrypted for a key that the recipient has lost in a restore, and they say nothing about a fresh copy.
   */
  private countProblem(tx: Tx, id: number, recipient: string, cause: RefusalCause, sealedAt = Infinity): number {
    const [counted] = tx.returning<{ problems: number }>(
      `UPDATE deliveries SET problems = problems + 1, problem_at = ?, cause_code = ?, reason = ?
       WHERE message = ? AND recipient = ? AND (problem_at IS NULL OR problem_at < min(offered_at, ?)) RETURNING problems`,
      this.clock.steady(),
      cause.code,
      cause.reason,
      id,
      recipient,
      this.clock.toSteady(sealedAt),
    );
    return counted?.problems ?? 0;
  }

  /** Closes open deliveries, and puts a status into the sender's inbox for each message whose `ack` asks for one. */
  private setFinalStatus(tx: Tx, batch: DeliveryBatch, statusCode: 200 | 502 | 504, given?: RefusalCause): void {
    const { source, recipient, rows } = batch;
    if (rows.length === 0) return;
    const { state, counted, text } = OUTCOMES[statusCode];
    const cause = given && { code: given.code, reason: given.reason, message: given.message };
    const final = `state = ?, status_code = ?, due = 0, cause_code = ?, reason = ?, ${COMMITTED_AT}`;
    const committedAt = statusCode === 200 ? this.clock.steady() : null;
    this.update(tx, batch, final, state, statusCode, cause?.code, cause?.reason ?? text, committedAt, committedAt);
    const stillOpen = this.store.all<{ message: number }>(
      "SELECT value AS message FROM json_each(?) WHERE EXISTS (SELECT 1 FROM deliveries WHERE message = value AND status_code IS NULL)",
      JSON.stringify(rows.map(({ id }) => id)),
    );
    const open = new Set(stillOpen.map(({ message }) => message));
    this.deleteTexts(
      tx,
      source,
      rows.map(({ id }) => id).filter((id) => !open.has(id)),
    );
    const statuses = rows
      .filter(({ ack }) => ack === "ALL" || (ack === "NACK" && statusCode !== 200))
      .map(({ messageId }) => ({
        refMessageId: messageId,
        destination: recipient,
        statusCode,
        statusMessage: text,
        cause,
      }));
    for (const status of statuses)
      this.systemMessages.post(tx, source, "transport_layer_messages/message_delivery_status", status);
    tx.afterCommit(() => {
      this.metrics[counted] += rows.length;
      const messageIds = rows.map(({ messageId }) => messageId);
      this.log.step("reported", messageIds, { source, recipients: [recipient], statusCode, code: cause?.code });
    });
  }

  private deleteTexts(tx: Tx, source: string, ids: number[]): void {
    this.changeTexts(tx, "DELETE FROM outbox_texts", ids);
    tx.afterCommit(() => this.adjustOpenCount(source, -ids.length));
  }

  private changeTexts(tx: Tx, statement: string, ids: number[]): void {
    eraseIfPadded(tx, this.store, "outbox_texts", ids, () =>
      tx.run(`${statement} WHERE id IN ${JSON_LIST}`, JSON.stringify(ids)),
    );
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
