/**
 * The SQL of the tables `received` and `proofs`. `received` has one row for each message id, sender and recipient that
 * has arrived. This module decides nothing: every state that it writes comes from ../delivery/inbound/arrival-states.ts.
 */
import { JSON_LIST, type Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import type { Arrival } from "../delivery/inbound/arrival-states.js";
import { EqualChanges } from "./equal-changes.js";

export interface MessageKey {
  messageId: string;
  source: string;
  recipient: string;
}

export interface ReceivedRow extends Arrival, MessageKey {
  id: number;
  /** The OID of the sender's Lagemodul, to which the receipts go. */
  origin: string;
  /** The id of the message's row in the inbox. */
  inbox: number;
}

const FIELDS =
  "r.id, message_id AS messageId, source, destination AS recipient, origin, state, send, code, reason, inbox";
const WITH_MESSAGE_IDS = `SELECT ${FIELDS} FROM json_each(?) CROSS JOIN received r
  WHERE message_id = value AND source = coalesce(?, source) UNION ALL
  SELECT ${FIELDS} FROM json_each(?) CROSS JOIN received r INDEXED BY received_with_capitals
  WHERE lower(message_id) = value AND message_id <> lower(message_id) AND source = coalesce(?, source)`;

export class ReceivedTable {
  constructor(private readonly store: Store) {}

  /** Returns the new row's id. The row is remembered for `retentionDays` beyond `deadline`. */
  insert(tx: Tx, row: Omit<ReceivedRow, "id">, deadline: number, byCourier: boolean): number {
    const { lastInsertRowid } = tx.run(
      `INSERT INTO received (message_id, source, destination, origin, state, send, code, reason, deadline, by_courier, inbox)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      row.messageId,
      row.source,
      row.recipient,
      row.origin,
      row.state,
      row.send,
      row.code,
      row.reason,
      deadline,
      Number(byCourier),
      row.inbox,
    );
    return Number(lastInsertRowid);
  }

  /** Stores what a further copy of a known message has changed. */
  renew(tx: Tx, { id, state, send, code, reason, inbox }: ReceivedRow, deadline: number): void {
    const sql =
      "UPDATE received SET state = ?, send = ?, code = ?, reason = ?, inbox = ?, deadline = max(deadline, ?) WHERE id = ?";
    tx.run(sql, state, send, code, reason, inbox, deadline, id);
  }

  /** Runs one statement for all rows that get the same state. */
  update(tx: Tx, updates: { id: number; next: Arrival }[]): void {
    const alike = new EqualChanges<Pick<Arrival, keyof Arrival>, number>();
    for (const { id, next } of updates) alike.add(id, next);
    for (const { changes, keys } of alike.groups) {
      const sql = `UPDATE received SET state = ?, send = ?, code = ?, reason = ? WHERE id IN ${JSON_LIST}`;
      tx.run(sql, changes.state, changes.send, changes.code, changes.reason, JSON.stringify(keys));
    }
  }

  markByCourier(tx: Tx, id: number): void {
    tx.run("UPDATE received SET by_courier = 1 WHERE id = ?", id);
  }

  /** Of the `limit` oldest rows, deletes the settled ones whose deadline lies before `before`, and says how many. */
  purge(tx: Tx, before: number, limit: number): number {
    return tx.run(
      `DELETE FROM received WHERE state <> 'waiting'
       AND id IN (SELECT id FROM (SELECT id, deadline FROM received ORDER BY id LIMIT ?) WHERE deadline < ?)`,
      limit,
      before,
    ).changes;
  }

  /** What is known of these message ids in any letter case, for any recipient. Without `source`, it is for any sender. */
  withMessageIds(messageIds: string[], source: string | undefined): ReceivedRow[] {
    const lowerCase = JSON.stringify([...new Set(messageIds.map((id) => id.toLowerCase()))]);
    return this.store.all(WITH_MESSAGE_IDS, lowerCase, source, lowerCase, source);
  }

  withIds(ids: number[]): ReceivedRow[] {
    return this.store.all(`SELECT ${FIELDS} FROM received r WHERE id IN ${JSON_LIST} ORDER BY id`, JSON.stringify(ids));
  }

  /** The messages that came by courier, and whose deadline lies after `since`. */
  byCourier(since: number): ReceivedRow[] {
    return this.store.all(`SELECT ${FIELDS} FROM received r WHERE by_courier = 1 AND deadline > ?`, since);
  }

  /** Returns the proof's id. A trigger deletes the proof with the last row of the inbox that names it. */
  insertProof(tx: Tx, json: string): number {
    return Number(tx.run("INSERT INTO proofs (json) VALUES (?)", json).lastInsertRowid);
  }

  proof(id: number): string | undefined {
    return this.store.get<{ json: string }>("SELECT json FROM proofs WHERE id = ?", id)?.json;
  }
}
