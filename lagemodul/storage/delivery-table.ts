/**
 * The SQL of the table `deliveries`, which has one row for each message in the outbox and each of its recipients. This
 * module decides nothing: every change that it writes comes from ../delivery/outbound/delivery-states.ts.
 */
import { JSON_LIST, type Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import type { Ack, DeliveryState } from "../../common/protocol/http/client-api.js";
import type { UploadLane } from "../delivery/outbound/addressing.js";
import type { Delivery, DeliveryChanges } from "../delivery/outbound/delivery-states.js";
import type { UnconfirmedState } from "../delivery/outbound/retransmit-timer.js";
import { assignments, EqualChanges } from "./equal-changes.js";

/** The outbox id of a message, and one of its recipients. */
export interface DeliveryKey {
  id: number;
  recipient: string;
}

/** A delivery, with what its status needs to know of the message. */
export interface DeliveryRow extends Delivery, DeliveryKey {
  messageId: string;
  source: string;
  ack: Ack;
}

export interface DeliveryReport extends Pick<Delivery, "state" | "statusCode" | "offeredAt" | "storedAt" | "reason"> {
  oid: string;
  committedAt: number | null;
}

export interface UnconfirmedDelivery {
  /** The message's id in the outbox. */
  id: number;
  offeredAt: number;
  /** The node that the message was last uploaded to. */
  via: string | null;
  type: string;
}

/** The changes that one event causes in the rows that have one of `states`. */
export interface ChangesByState {
  changes: DeliveryChanges;
  states: DeliveryState[];
}

const COLUMNS: Record<keyof DeliveryChanges, string> = {
  state: "state",
  statusCode: "status_code",
  lane: "lane",
  due: "due",
  via: "via",
  offeredAt: "offered_at",
  storedAt: "stored_at",
  committedAt: "committed_at",
  problems: "problems",
  problemAt: "problem_at",
  code: "cause_code",
  reason: "reason",
};

const FIELDS = `o.id, o.message_id AS messageId, o.ack, o.send, o.accepted_at AS acceptedAt, d.state, d.status_code AS statusCode,
  d.offered_at AS offeredAt, d.stored_at AS storedAt, d.problems, d.problem_at AS problemAt, d.cause_code AS code, d.reason`;
const SELECT_ROW = `SELECT ${FIELDS}, d.source, d.recipient FROM deliveries d JOIN outbox o ON o.id = d.message`;

/** By state: the SQL condition that a delivery has got a receipt which the deliveries in that state still wait for. */
const HAS_ADVANCED: Record<UnconfirmedState, string> = {
  offered: "state IN ('stored', 'committed', 'refused') OR problem_at >= offered_at",
  stored: "state IN ('committed', 'refused')",
};

export class DeliveryTable {
  constructor(private readonly store: Store) {}

  insert(tx: Tx, { id, recipient, source }: DeliveryRow, changes: DeliveryChanges): void {
    const { lane, state, due, storedAt, statusCode, code, reason } = changes;
    tx.run(
      `INSERT INTO deliveries (message, recipient, source, lane, state, due, stored_at, status_code, cause_code, reason)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      id,
      recipient,
      source,
      lane,
      state,
      Number(due),
      storedAt,
      statusCode,
      code,
      reason,
    );
  }

  /** Runs one statement for all of a recipient's deliveries that change alike. */
  update(tx: Tx, updates: { row: DeliveryKey; changes?: DeliveryChanges }[]): void {
    const byRecipient = new Map<string, EqualChanges<DeliveryChanges, number>>();
    for (const { row, changes } of updates) {
      if (!changes) continue;
      if (!byRecipient.has(row.recipient)) byRecipient.set(row.recipient, new EqualChanges());
      byRecipient.get(row.recipient)!.add(row.id, changes);
    }
    for (const [recipient, { groups }] of byRecipient) {
      for (const { changes, keys } of groups)
        this.set(tx, changes, `message IN ${JSON_LIST} AND recipient = ?`, JSON.stringify(keys), recipient);
    }
  }

  /**
   * Changes deliveries without reading them. The event must be one that does no harm if it is applied twice, since a
   * row that one statement has moved to another state may match the next.
   */
  updateByState(tx: Tx, recipient: string, ids: number[], alternatives: ChangesByState[]): void {
    for (const { changes, states } of alternatives) {
      const where = `message IN ${JSON_LIST} AND recipient = ? AND state IN (${states.map(() => "?").join(", ")})`;
      if (this.set(tx, changes, where, JSON.stringify(ids), recipient, ...states) === ids.length) return;
    }
  }

  /** Changes the recipient's "offered" deliveries that went to `node` after `since`. */
  updateOfferedVia(tx: Tx, recipient: string, node: string, since: number, changes: DeliveryChanges): void {
    const where = "status_code IS NULL AND recipient = ? AND state = 'offered' AND via = ? AND offered_at > ?";
    this.set(tx, changes, where, recipient, node, since);
  }

  deleteAllOf(tx: Tx, ids: number[]): void {
    tx.run(`DELETE FROM deliveries WHERE message IN ${JSON_LIST}`, JSON.stringify(ids));
  }

  pendingAfter(recipient: string, id: number, limit: number): DeliveryRow[] {
    const where = "d.status_code IS NULL AND d.recipient = ? AND d.state = 'pending' AND d.message > ?";
    return this.store.all(`${SELECT_ROW} WHERE ${where} LIMIT ?`, recipient, id, limit);
  }

  /** The deliveries that a receipt names. */
  find(source: string, recipient: string, messageIds: string[]): DeliveryRow[] {
    const rows = this.store.all<DeliveryRow>(
      `SELECT ${FIELDS} FROM json_each(?) CROSS JOIN outbox o ON o.message_id = value AND o.source = ?
       CROSS JOIN deliveries d ON d.message = o.id AND d.recipient = ?`,
      JSON.stringify([...new Set(messageIds)]),
      source,
      recipient,
    );
    // Every receipt passes here, and having SQLite return the same two strings for each row would cost more.
    for (const row of rows) {
      row.source = source;
      row.recipient = recipient;
    }
    return rows;
  }

  allOf(id: number): DeliveryRow[] {
    return this.store.all(`${SELECT_ROW} WHERE d.message = ?`, id);
  }

  openOf(id: number): DeliveryRow[] {
    return this.store.all(`${SELECT_ROW} WHERE d.message = ? AND d.status_code IS NULL`, id);
  }

  openFor(recipient: string, limit: number): DeliveryRow[] {
    return this.store.all(`${SELECT_ROW} WHERE d.recipient = ? AND d.status_code IS NULL LIMIT ?`, recipient, limit);
  }

  openRecipients(): string[] {
    const sql = "SELECT DISTINCT recipient FROM deliveries INDEXED BY deliveries_open WHERE status_code IS NULL";
    return this.store.all<{ recipient: string }>(sql).map(({ recipient }) => recipient);
  }

  /** Those of the messages `ids` that have an open delivery. */
  stillOpen(ids: number[]): Set<number> {
    const rows = this.store.all<{ id: number }>(
      "SELECT value AS id FROM json_each(?) WHERE EXISTS (SELECT 1 FROM deliveries WHERE message = value AND status_code IS NULL)",
      JSON.stringify(ids),
    );
    return new Set(rows.map(({ id }) => id));
  }

  hasFailed(id: number): boolean {
    return this.store.get("SELECT 1 FROM deliveries WHERE message = ? AND status_code <> 200", id) !== undefined;
  }

  report(id: number): DeliveryReport[] {
    return this.store.all(
      `SELECT recipient AS oid, state, offered_at AS offeredAt, stored_at AS storedAt, committed_at AS committedAt,
         status_code AS statusCode, reason FROM deliveries WHERE message = ?`,
      id,
    );
  }

  /** The first sender after `source`, in the order of their OIDs, that has something to upload. */
  dueSenderAfter(lane: UploadLane, source: string): string | undefined {
    return this.store.get<{ source: string }>(
      "SELECT source FROM deliveries INDEXED BY deliveries_due WHERE due = 1 AND lane = ? AND source > ? ORDER BY source LIMIT 1",
      lane,
      source,
    )?.source;
  }

  /** What a sender has to upload, oldest first. */
  due(lane: UploadLane, source: string, now: number): Iterable<DeliveryKey & { type: string }> {
    return this.store.iterate(
      `SELECT message AS id, recipient, type FROM deliveries d INDEXED BY deliveries_due CROSS JOIN outbox ON outbox.id = message
       WHERE due = 1 AND lane = ? AND d.source = ? AND deadline > ? ORDER BY message`,
      lane,
      source,
      now,
    );
  }

  /** The deliveries to other Lagemodule that have no "stored" receipt, for the messages after the outbox id `after`. */
  notStoredAfter(after: number, now: number): Iterable<DeliveryKey> {
    return this.store.iterate(
      `SELECT t.id, recipient FROM outbox_texts t CROSS JOIN deliveries ON message = t.id
       WHERE t.id > ? AND t.deadline > ? AND lane = 'remote' AND state IN ('pending', 'offered') ORDER BY t.id`,
      after,
      now,
    );
  }

  /** A recipient's deliveries in `state` whose id is below `belowId`, and which were last uploaded by `offeredBy`. */
  unconfirmed(
    recipient: string,
    state: UnconfirmedState,
    order: "ASC" | "DESC",
    belowId: number,
    offeredBy: number,
  ): Iterable<UnconfirmedDelivery> {
    return this.store.iterate(
      `SELECT message AS id, coalesce(offered_at, 0) AS offeredAt, via, type
       FROM deliveries INDEXED BY deliveries_open JOIN outbox ON outbox.id = message
       WHERE recipient = ? AND state = ? AND status_code IS NULL AND lane <> 'local' AND message < ? AND offeredAt <= ?
       ORDER BY message ${order}`,
      recipient,
      state,
      belowId,
      offeredBy,
    );
  }

  /** The newest delivery that was uploaded no earlier than `oldest`, and has the receipt for which that one waits. */
  overtaker(
    recipient: string,
    state: UnconfirmedState,
    oldest: UnconfirmedDelivery,
  ): Pick<UnconfirmedDelivery, "id" | "offeredAt"> | undefined {
    return this.store.get(
      `SELECT message AS id, offered_at AS offeredAt FROM deliveries
       WHERE message > ? AND recipient = ? AND offered_at >= ? AND (${HAS_ADVANCED[state]}) ORDER BY message DESC LIMIT 1`,
      oldest.id,
      recipient,
      oldest.offeredAt,
    );
  }

  private set(tx: Tx, changes: DeliveryChanges, where: string, ...whereValues: unknown[]): number {
    const { sql, values } = assignments(changes, COLUMNS);
    return tx.run(`UPDATE deliveries SET ${sql} WHERE ${where}`, ...values, ...whereValues).changes;
  }
}
