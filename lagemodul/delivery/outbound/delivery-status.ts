import type { VidalError } from "../../../common/base/errors.js";
import type { Ack, DeliveryState } from "../../../common/protocol/http/client-api.js";
import type { Log } from "../../../common/base/log/log.js";
import { Histogram } from "../../../common/observe/metrics/histogram.js";
import { JSON_LIST, type Store } from "../../../common/base/storage/store.js";
import type { Clock } from "../../clock/clock.js";
import { eraseIfPadded } from "../../storage/erasure.js";
import type { SystemMessages } from "../system-messages.js";
import type { AddressedRecipient } from "./outbox.js";
import type { RefusalCause, Receipt } from "../receipt.js";

/** After this many offers that the recipient could not open, the sender is told. */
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

const DELIVERY = `SELECT o.id, o.message_id AS messageId, o.source, o.ack, d.recipient, d.state, d.status_code AS statusCode,
  o.accepted_at AS acceptedAt, d.cause_code AS code, d.reason FROM outbox o JOIN deliveries d ON d.message = o.id`;
/** Deliveries of one sender to one recipient. Under load they come and go by the dozen. */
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

const OUTCOMES = {
  200: { state: "committed", counted: "delivered", text: undefined },
  502: { state: "refused", counted: "refused", text: "Not delivered. See the cause, then send it again or telephone." },
  504: {
    state: "expired",
    counted: "expired",
    text: "Delivery was not confirmed by the deadline. Send it again or telephone.",
  },
} as const;

/** Staff read these, so they are German. */
const WHEREABOUTS = {
  pending: "Sie liegt noch im eigenen Lagemodul, das keinen Knoten erreicht.",
  offered: "Sie wartet auf der Lageplattform; das Lagemodul des Empfängers hat sie noch nicht bestätigt.",
  stored: "Sie liegt im Lagemodul des Empfängers, dessen System sie noch nicht abgeholt hat.",
};

/**
 * The fate of each message for each recipient. A delivery is open until it has a status code, and getting one and
 * telling the sender are one transaction, so a send never has two. Methods that change something run within a write.
 */
export class DeliveryStore {
  readonly metrics = {
    ...{ accepted: 0, delivered: 0, refused: 0, expired: 0 },
    ...{ transit: new Histogram(), delivery: new Histogram() },
  };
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

  /**
   * Starts a send. A resend leaves out those for whom an earlier one has reported 200.
   * Returns the recipients on this Lagemodul that are open. They count as stored, which the same write must make true.
   */
  openDeliveries(message: OutboxRow, recipients: AddressedRecipient[], resend: boolean): string[] {
    const { id, messageId, source } = message;
    for (const { oid, lane, refusal } of recipients) {
      const stored = lane === "local" && !refusal;
      this.store.run(
        `INSERT INTO deliveries (message, recipient, source, lane, state, due, stored_at) VALUES (?, ?, ?, ?, ?, ?, ?)
         ON CONFLICT DO UPDATE SET lane = excluded.lane, state = iif(state = 'committed', state, excluded.state),
           due = excluded.due, stored_at = coalesce(stored_at, excluded.stored_at), status_code = NULL,
           cause_code = NULL, reason = NULL, problems = 0, problem_at = NULL WHERE status_code <> 200`,
        ...[id, oid, source, lane, stored ? "stored" : "pending", Number(!stored), stored ? this.clock.steady() : null],
      );
    }
    let local = recipients.filter(({ lane }) => lane === "local").map(({ oid }) => oid);
    this.store.afterCommit(() => {
      this.adjustOpenCount(source, 1);
      this.metrics.accepted++;
      for (let i = 0; i < local.length; i++) this.metrics.transit.observe(0);
      this.log.step("accepted", [messageId], { source, recipients: recipients.map(({ oid }) => oid) });
    });
    if (!resend && recipients.every(({ refusal }) => !refusal)) return local;
    const refusals = new Map(recipients.map(({ oid, refusal }) => [oid, refusal]));
    const open = this.openOf(id);
    if (open.length === 0) this.deleteTexts(source, [id]);
    for (const delivery of open) {
      const refusal = refusals.get(delivery.recipient);
      // A receipt came after the earlier send's timeout, so this send is delivered already.
      if (delivery.state === "committed") this.setFinalStatus(batchOf(delivery), 200);
      else if (refusal) this.setFinalStatus(batchOf(delivery), 502, refusal.toBody());
    }
    local = this.openOf(id)
      .filter(({ state }) => state === "stored")
      .map(({ recipient }) => recipient);
    return local;
  }

  applyReceipt(receipt: Receipt): void {
    const { source, recipient, state } = receipt;
    const found = this.find(source, recipient, receipt.messageIds);
    const open = { source, recipient, rows: found.filter(({ statusCode }) => statusCode === null) };
    const cause = { code: receipt.code ?? 491, reason: receipt.reason ?? "", message: receipt.message };
    const now = this.clock.steady();
    if (state === "stored") {
      this.observeLatency(open, state);
      const stored = "state = 'stored', due = 0, stored_at = coalesce(stored_at, ?), cause_code = NULL, reason = NULL";
      this.update(open, stored, now);
    } else if (state === "committed") {
      this.observeLatency(open, state);
      this.setFinalStatus(open, 200);
      // One that comes after the final status changes what the message route shows, and nothing else.
      const rows = found.filter((row) => row.statusCode !== null && row.state !== "committed");
      this.update({ source, recipient, rows }, `state = 'committed', ${COMMITTED_AT}`, now, now);
    } else if (state === "refused") this.setFinalStatus(open, 502, cause);
    else {
      const isHopeless = (row: DeliveryBatch["rows"][number]): boolean =>
        row.state !== "stored" && this.countProblem(row.id, recipient, cause, receipt.sealedAt) >= MAX_PROBLEMS;
      this.setFinalStatus({ source, recipient, rows: open.rows.filter(isHopeless) }, 502, cause);
    }
  }

  /** Gives up on a recipient that has left the network, some deliveries at a time. Returns true if more may be left. */
  refuseAll(recipient: string, error: VidalError): boolean {
    const open = this.store.all<DeliveryRow>(
      `${DELIVERY} WHERE d.recipient = ? AND d.status_code IS NULL LIMIT ${SWEEP_ROWS}`,
      recipient,
    );
    for (const delivery of open) this.setFinalStatus(batchOf(delivery), 502, error.toBody());
    return open.length === SWEEP_ROWS;
  }

  /** Reports what has reached its deadline, and what has waited long. */
  expireAndRemind(now: number): void {
    const due = (column: string): { id: number; deadline: number }[] =>
      this.store.all(
        `SELECT id, deadline FROM outbox_texts WHERE ${column} <= ? ORDER BY ${column} LIMIT ${SWEEP_ROWS}`,
        now,
      );
    for (const { id } of due("deadline")) {
      for (const delivery of this.openOf(id)) {
        this.setFinalStatus(
          batchOf(delivery),
          504,
          delivery.code === null ? undefined : { code: delivery.code, reason: delivery.reason ?? "" },
        );
      }
    }
    for (const { id, deadline } of due("remind_at")) {
      this.changeTexts("UPDATE outbox_texts SET remind_at = NULL", [id]);
      if (deadline > now) for (const delivery of this.openOf(id)) this.postPendingNotice(delivery, deadline, now);
    }
  }

  /** Ends an open delivery as if its deadline had come. */
  expireNow({ messageId, source, recipient }: Pick<DeliveryRow, "messageId" | "source" | "recipient">): void {
    const rows = this.find(source, recipient, [messageId]).filter(({ statusCode }) => statusCode === null);
    this.setFinalStatus({ source, recipient, rows }, 504);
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

  private update({ recipient, rows }: DeliveryBatch, assignments: string, ...values: unknown[]): void {
    if (rows.length === 0) return;
    const ids = JSON.stringify(rows.map(({ id }) => id));
    this.store.run(
      `UPDATE deliveries SET ${assignments} WHERE message IN ${JSON_LIST} AND recipient = ?`,
      ...values,
      ids,
      recipient,
    );
  }

  private openOf(id: number): DeliveryRow[] {
    return this.store.all<DeliveryRow>(`${DELIVERY} WHERE o.id = ? AND d.status_code IS NULL`, id);
  }

  /** Both ends of a delay are read from this machine's clock, so it includes the receipt's way back. */
  private observeLatency({ rows }: DeliveryBatch, reached: "stored" | "committed"): void {
    this.store.afterCommit(() => {
      const now = this.clock.steady();
      for (const { acceptedAt, state } of rows) {
        if (state !== "stored") this.metrics.transit.observe(now - acceptedAt);
        if (reached === "committed") this.metrics.delivery.observe(now - acceptedAt);
      }
    });
  }

  /**
   * Only a copy sealed after the last problem was heard of counts. Older ones may wait in the queues by the dozen,
   * all for a key that a restore has made the recipient forget, and say nothing about the next.
   */
  private countProblem(id: number, recipient: string, cause: RefusalCause, sealedAt = Infinity): number {
    const counted = this.store.get<{ problems: number }>(
      `UPDATE deliveries SET problems = problems + 1, problem_at = ?, cause_code = ?, reason = ?
       WHERE message = ? AND recipient = ? AND (problem_at IS NULL OR problem_at < min(offered_at, ?)) RETURNING problems`,
      ...[this.clock.steady(), cause.code, cause.reason, id, recipient, this.clock.toSteady(sealedAt)],
    );
    return counted?.problems ?? 0;
  }

  private setFinalStatus(batch: DeliveryBatch, statusCode: 200 | 502 | 504, given?: RefusalCause): void {
    const { source, recipient, rows } = batch;
    if (rows.length === 0) return;
    const { state, counted, text } = OUTCOMES[statusCode];
    const cause = given && { code: given.code, reason: given.reason, message: given.message };
    const final = `state = ?, status_code = ?, due = 0, cause_code = ?, reason = ?, ${COMMITTED_AT}`;
    const committedAt = statusCode === 200 ? this.clock.steady() : null;
    this.update(batch, final, state, statusCode, cause?.code, cause?.reason ?? text, committedAt, committedAt);
    const stillOpen = this.store.all<{ message: number }>(
      "SELECT value AS message FROM json_each(?) WHERE EXISTS (SELECT 1 FROM deliveries WHERE message = value AND status_code IS NULL)",
      JSON.stringify(rows.map(({ id }) => id)),
    );
    const open = new Set(stillOpen.map(({ message }) => message));
    this.deleteTexts(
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
      this.systemMessages.post(source, "transport_layer_messages/message_delivery_status", status);
    this.store.afterCommit(() => {
      this.metrics[counted] += rows.length;
      const messageIds = rows.map(({ messageId }) => messageId);
      this.log.step("reported", messageIds, { source, recipients: [recipient], statusCode, code: cause?.code });
    });
  }

  private deleteTexts(source: string, ids: number[]): void {
    this.changeTexts("DELETE FROM outbox_texts", ids);
    this.store.afterCommit(() => this.adjustOpenCount(source, -ids.length));
  }

  private changeTexts(statement: string, ids: number[]): void {
    eraseIfPadded(this.store, "outbox_texts", ids, () =>
      this.store.run(`${statement} WHERE id IN ${JSON_LIST}`, JSON.stringify(ids)),
    );
  }

  private postPendingNotice(
    { acceptedAt, messageId, source, recipient, state }: DeliveryRow,
    deadline: number,
    now: number,
  ): void {
    const State = state as keyof typeof WHEREABOUTS;
    this.systemMessages.post(source, "vidal_system/deliveryPending", {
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
