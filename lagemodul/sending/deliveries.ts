import type { VidalError } from "../../common/errors/error.js";
import type { Ack, DeliveryState } from "../../common/http/client-api.js";
import type { Log } from "../../common/log/log.js";
import { Histogram } from "../../common/monitoring/histogram.js";
import type { Store } from "../../common/storage/store.js";
import type { Clock } from "../access/clock.js";
import { changeRow } from "../erasure.js";
import type { Postbox } from "../receiving/postbox.js";
import type { Recipient } from "./outbox.js";
import type { Cause, Receipt } from "./receipts.js";

/** After this many offers that the recipient could not open, the sender is told. */
const MAX_PROBLEMS = 3;
const SWEEP_ROWS = 500;

interface Message {
  id: number;
  messageId: string;
  source: string;
  ack: Ack;
}

interface Delivery extends Message {
  acceptedAt: number;
  recipient: string;
  state: DeliveryState;
  statusCode: number | null;
  code: number | null;
  reason: string | null;
}

const DELIVERY = `SELECT o.id, o.message_id AS messageId, o.source, o.ack, d.recipient, d.state, d.status_code AS statusCode,
  o.accepted_at AS acceptedAt, d.cause_code AS code, d.reason FROM outbox o JOIN deliveries d ON d.message = o.id`;
const ONE = "WHERE message = ? AND recipient = ?";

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
export class Deliveries {
  readonly figures = {
    ...{ accepted: 0, delivered: 0, refused: 0, expired: 0 },
    ...{ transit: new Histogram(), delivery: new Histogram() },
  };
  private readonly openBySource = new Map<string, number>();

  constructor(
    private readonly store: Store,
    private readonly postbox: Postbox,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    const sql = "SELECT source, count(*) AS n FROM outbox_texts JOIN outbox USING (id) GROUP BY source";
    for (const { source, n } of store.all<{ source: string; n: number }>(sql)) this.openBySource.set(source, n);
  }

  openMessages(source?: string): number {
    if (source !== undefined) return this.openBySource.get(source) ?? 0;
    return [...this.openBySource.values()].reduce((sum, count) => sum + count, 0);
  }

  /** Starts a send. A resend leaves out those for whom an earlier one has reported 200. */
  open(message: Message, recipients: Recipient[], resend: boolean): void {
    this.count(message.source, 1);
    this.store.afterCommit(() => this.figures.accepted++);
    const details = { source: message.source, recipients: recipients.map(({ oid }) => oid) };
    this.store.afterCommit(() => this.log.step("accepted", [message.messageId], details));
    for (const { oid, lane } of recipients) {
      this.store.run(
        `INSERT INTO deliveries (message, recipient, lane, state, due) VALUES (?, ?, ?, 'pending', 1)
         ON CONFLICT DO UPDATE SET state = iif(state = 'committed', state, 'pending'), due = 1, status_code = NULL,
           cause_code = NULL, reason = NULL, problems = 0, problem_at = NULL WHERE status_code <> 200`,
        ...[message.id, oid, lane],
      );
    }
    const refusals = new Map(recipients.map(({ oid, refusal }) => [oid, refusal]));
    if (!resend && recipients.every(({ refusal }) => !refusal)) return;
    const open = this.openOf(message.id);
    if (open.length === 0) this.release(message);
    for (const delivery of open) {
      const refusal = refusals.get(delivery.recipient);
      // A receipt came after the earlier send's timeout, so this send is delivered already.
      if (delivery.state === "committed") this.finish(delivery, 200);
      else if (refusal) this.finish(delivery, 502, refusal.toBody());
    }
  }

  apply(receipt: Receipt): void {
    const delivery = this.find(receipt);
    if (!delivery) return;
    const { id, recipient, state, statusCode } = delivery;
    const cause = { code: receipt.code ?? 491, reason: receipt.reason ?? "", message: receipt.message };
    this.time(delivery, receipt);
    if (receipt.state === "committed" && state !== "committed") {
      const now = Date.now();
      this.store.run(
        `UPDATE deliveries SET state = 'committed', committed_at = ?, stored_at = coalesce(stored_at, ?) ${ONE}`,
        now,
        now,
        id,
        recipient,
      );
      if (statusCode === null) this.finish(delivery, 200);
    }
    if (statusCode !== null) return;
    if (receipt.state === "refused") this.finish(delivery, 502, cause);
    else if (receipt.state === "problem" && state !== "stored") this.countProblem(delivery, cause, receipt.sealedAt);
    else if (receipt.state === "stored") {
      const stored = "state = 'stored', due = 0, stored_at = coalesce(stored_at, ?), cause_code = NULL, reason = NULL";
      this.store.run(`UPDATE deliveries SET ${stored} ${ONE}`, Date.now(), id, recipient);
    }
  }

  /** Gives up on a recipient that has left the network, some deliveries at a time. Returns true if more may be left. */
  refuseAll(recipient: string, error: VidalError): boolean {
    const open = this.store.all<Delivery>(
      `${DELIVERY} WHERE d.recipient = ? AND d.status_code IS NULL LIMIT ${SWEEP_ROWS}`,
      recipient,
    );
    for (const delivery of open) this.finish(delivery, 502, error.toBody());
    return open.length === SWEEP_ROWS;
  }

  /** Reports what has reached its deadline, and what has waited long. */
  sweep(now: number): void {
    const due = (column: string): { id: number; deadline: number }[] =>
      this.store.all(
        `SELECT id, deadline FROM outbox_texts WHERE ${column} <= ? ORDER BY ${column} LIMIT ${SWEEP_ROWS}`,
        now,
      );
    for (const { id } of due("deadline")) {
      for (const delivery of this.openOf(id)) {
        this.finish(
          delivery,
          504,
          delivery.code === null ? undefined : { code: delivery.code, reason: delivery.reason ?? "" },
        );
      }
    }
    for (const { id, deadline } of due("remind_at")) {
      this.changeText("UPDATE outbox_texts SET remind_at = NULL WHERE id = ?", id);
      if (deadline > now) for (const delivery of this.openOf(id)) this.remind(delivery, deadline, now);
    }
  }

  /** Ends an open delivery as if its deadline had come. */
  expireNow(which: Omit<Receipt, "state">): void {
    const delivery = this.find(which);
    if (delivery?.statusCode === null) this.finish(delivery, 504);
  }

  nextSweep(): number | null | undefined {
    const earliest = (column: string): string =>
      `SELECT min(${column}) AS time FROM outbox_texts WHERE ${column} IS NOT NULL`;
    const sql = `SELECT min(time) AS time FROM (${earliest("deadline")} UNION ALL ${earliest("remind_at")})`;
    return this.store.get<{ time: number | null }>(sql)?.time;
  }

  /** A message's text, if its delivery to this recipient is open. */
  openText(source: string, messageId: string, recipient: string): string | undefined {
    const delivery = this.find({ source, messageId, recipient });
    if (delivery?.statusCode !== null) return undefined;
    return this.store.get<{ text: string }>("SELECT text FROM outbox_texts WHERE id = ?", delivery.id)?.text;
  }

  private find({ messageId, source, recipient }: Omit<Receipt, "state">): Delivery | undefined {
    return this.store.get<Delivery>(
      `${DELIVERY} WHERE o.message_id = ? AND o.source = ? AND d.recipient = ?`,
      messageId,
      source,
      recipient,
    );
  }

  private openOf(id: number): Delivery[] {
    return this.store.all<Delivery>(`${DELIVERY} WHERE o.id = ? AND d.status_code IS NULL`, id);
  }

  /** Both ends of a delay are read from this machine's clock, so it includes the receipt's way back. */
  private time({ acceptedAt, state, statusCode }: Delivery, receipt: Receipt): void {
    if (statusCode !== null || (receipt.state !== "stored" && receipt.state !== "committed")) return;
    this.store.afterCommit(() => {
      if (state !== "stored") this.figures.transit.observe(Date.now() - acceptedAt);
      if (receipt.state === "committed") this.figures.delivery.observe(Date.now() - acceptedAt);
    });
  }

  /**
   * Only a copy sealed after the last problem was heard of counts. Older ones may wait in the queues by the dozen,
   * all for a key that a restore has made the recipient forget, and say nothing about the next.
   */
  private countProblem(delivery: Delivery, cause: Cause, sealedAt = Infinity): void {
    const counted = this.store.get<{ problems: number }>(
      `UPDATE deliveries SET problems = problems + 1, problem_at = ?, cause_code = ?, reason = ? ${ONE}
       AND (problem_at IS NULL OR problem_at < min(offered_at, ?)) RETURNING problems`,
      ...[Date.now(), cause.code, cause.reason, delivery.id, delivery.recipient, sealedAt - this.clock.offsetMs],
    );
    if (counted && counted.problems >= MAX_PROBLEMS) this.finish(delivery, 502, cause);
  }

  private finish(delivery: Delivery, statusCode: 200 | 502 | 504, given?: Cause): void {
    const { id, messageId, source, recipient, ack } = delivery;
    const { state, counted, text } = OUTCOMES[statusCode];
    const cause = given && { code: given.code, reason: given.reason, message: given.message };
    this.store.run(
      `UPDATE deliveries SET state = ?, status_code = ?, due = 0, cause_code = ?, reason = ? ${ONE}`,
      ...[state, statusCode, cause?.code ?? null, cause?.reason ?? text ?? null, id, recipient],
    );
    if (!this.store.get("SELECT 1 FROM deliveries WHERE message = ? AND status_code IS NULL", id))
      this.release(delivery);
    if (ack === "ALL" || (ack === "NACK" && statusCode !== 200)) {
      const status = { refMessageId: messageId, destination: recipient, statusCode, statusMessage: text, cause };
      this.postbox.post(source, "transport_layer_messages/message_delivery_status", status);
    }
    const details = { source, recipients: [recipient], statusCode, code: cause?.code };
    this.store.afterCommit(() => this.figures[counted]++);
    this.store.afterCommit(() => this.log.step("reported", [messageId], details));
  }

  private release({ id, source }: Message): void {
    this.changeText("DELETE FROM outbox_texts WHERE id = ?", id);
    this.count(source, -1);
  }

  private changeText(sql: string, id: number): void {
    changeRow(this.store, "outbox_texts", id, () => this.store.run(sql, id));
  }

  private remind({ acceptedAt, messageId, source, recipient, state }: Delivery, deadline: number, now: number): void {
    const State = state as keyof typeof WHEREABOUTS;
    this.postbox.post(source, "vidal_system/deliveryPending", {
      RefMessageId: messageId,
      Destination: recipient,
      WaitingSeconds: Math.max(0, Math.round((now - acceptedAt) / 1000)),
      State,
      Deadline: this.clock.iso(deadline),
      Text: `Die Nachricht ist noch nicht zugestellt. ${WHEREABOUTS[State]} Wenn es eilt, rufen Sie an.`,
    });
  }

  private count(source: string, change: number): void {
    this.store.afterCommit(() => {
      const count = this.openMessages(source) + change;
      if (count > 0) this.openBySource.set(source, count);
      else this.openBySource.delete(source);
    });
  }
}
