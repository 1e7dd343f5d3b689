/**
 * The SQL of the outbox's tables. `outbox` has a row for each accepted message whose id is still remembered.
 * `outbox_texts` has its text while a delivery is open, and `outbox_groups` the records of the groups that those texts
 * are addressed to.
 */
import { JSON_LIST, type Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import type { Ack } from "../../common/protocol/http/client-api.js";
import type { OutgoingMessage } from "../delivery/outbound/parcels.js";
import { eraseIfPadded, paddingBytesFor } from "./erasure.js";

/** How many of the first waiting messages are compared to find the oldest. */
const OLDEST_CANDIDATES = 100;

export interface OutboxRow {
  id: number;
  messageId: string;
  source: string;
  destination: string;
  type: string;
  digest: string;
  send: number;
  ack: Ack;
  sentDate: string;
  timeout: number;
  acceptedAt: number;
  deadline: number;
}

export interface EarlierSend extends OutboxRow {
  /** 1 while a delivery of the message is open, and 0 afterwards. */
  open: number;
}

export type StoredContent = Omit<OutgoingMessage, "recipients" | "group"> & { groupDigest: string | null };

const IDS_WITH_MESSAGE_ID = `SELECT id FROM outbox WHERE message_id = ? UNION ALL
  SELECT id FROM outbox INDEXED BY outbox_with_capitals WHERE lower(message_id) = ? AND message_id <> lower(message_id)`;
const SELECT_SEND = `SELECT id, message_id AS messageId, source, destination, type, digest, send, ack, sent_date AS sentDate, timeout,
  accepted_at AS acceptedAt, deadline, EXISTS (SELECT 1 FROM outbox_texts t WHERE t.id = outbox.id) AS open FROM outbox`;

export class OutboxTable {
  constructor(private readonly store: Store) {}

  /** Stores a first send, and returns its outbox id. */
  insert(tx: Tx, row: Omit<OutboxRow, "id">): number {
    const { lastInsertRowid } = tx.run(
      `INSERT INTO outbox (message_id, source, destination, type, digest, send, ack, sent_date, timeout, accepted_at, deadline)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      row.messageId,
      row.source,
      row.destination,
      row.type,
      row.digest,
      row.send,
      row.ack,
      row.sentDate,
      row.timeout,
      row.acceptedAt,
      row.deadline,
    );
    return Number(lastInsertRowid);
  }

  /** Stores what a resend changes. */
  renew(tx: Tx, id: number, { send, ack, sentDate, timeout, acceptedAt, deadline }: Omit<OutboxRow, "id">): void {
    const sql =
      "UPDATE outbox SET send = ?, ack = ?, sent_date = ?, timeout = ?, accepted_at = ?, deadline = ? WHERE id = ?";
    tx.run(sql, send, ack, sentDate, timeout, acceptedAt, deadline, id);
  }

  /** A message that never `travels` to a node needs a row for its deadline, but neither its text nor its group. */
  insertText(tx: Tx, { id, deadline, group, text }: OutgoingMessage, remindAt: number | null, travels: boolean): void {
    if (group && travels) tx.run("INSERT OR IGNORE INTO outbox_groups VALUES (?, ?)", group.digest, group.jws);
    const sql = "INSERT INTO outbox_texts VALUES (?, ?, ?, ?, zeroblob(?), ?)";
    tx.run(sql, id, deadline, remindAt, group?.digest, travels ? paddingBytesFor(text) : 0, travels ? text : "");
  }

  clearReminder(tx: Tx, id: number): void {
    this.changeTexts(tx, "UPDATE outbox_texts SET remind_at = NULL", [id]);
  }

  deleteTexts(tx: Tx, ids: number[]): void {
    this.changeTexts(tx, "DELETE FROM outbox_texts", ids);
  }

  /** Of the `limit` oldest messages, deletes the closed ones whose deadline lies before `before`, and returns their ids. */
  purge(tx: Tx, before: number, limit: number): number[] {
    const rows = tx.returning<{ id: number }>(
      `DELETE FROM outbox WHERE id IN (SELECT id FROM (SELECT id, deadline FROM outbox ORDER BY id LIMIT ?)
         WHERE deadline < ? AND id NOT IN (SELECT id FROM outbox_texts)) RETURNING id`,
      limit,
      before,
    );
    return rows.map(({ id }) => id);
  }

  purgeUnusedGroups(tx: Tx): void {
    tx.run("DELETE FROM outbox_groups WHERE NOT EXISTS (SELECT 1 FROM outbox_texts WHERE group_digest = digest)");
  }

  /**
   * The messages with this id in any letter case. There are several if different senders have chosen it, or if an
   * earlier release has stored two spellings as two messages. The exact spelling then comes first.
   */
  withMessageId(messageId: string): EarlierSend[] {
    const lowerCase = messageId.toLowerCase();
    // Nearly every send has a new id, and a query for one column finds that out much sooner than one for all.
    const ids = this.store.all<{ id: number }>(IDS_WITH_MESSAGE_ID, lowerCase, lowerCase);
    const rows = ids.map(({ id }) => this.store.get<EarlierSend>(`${SELECT_SEND} WHERE id = ?`, id)!);
    return rows.sort((a, b) => Number(b.messageId === messageId) - Number(a.messageId === messageId));
  }

  /** What an upload needs of a message that has an open delivery. */
  content(id: number): StoredContent {
    return this.store.get<StoredContent>(
      `SELECT id, message_id AS messageId, source, destination, type, send, t.deadline, group_digest AS groupDigest, text
       FROM outbox JOIN outbox_texts t USING (id) WHERE id = ?`,
      id,
    )!;
  }

  lastId(): number {
    return this.store.get<{ id: number | null }>("SELECT max(id) AS id FROM outbox")?.id ?? 0;
  }

  group(digest: string): OutgoingMessage["group"] {
    return this.store.get("SELECT digest, jws FROM outbox_groups WHERE digest = ?", digest);
  }

  /** By sender: how many of its messages have an open delivery. */
  openCounts(): Map<string, number> {
    const sql = "SELECT source, count(*) AS n FROM outbox_texts JOIN outbox USING (id) GROUP BY source";
    return new Map(this.store.all<{ source: string; n: number }>(sql).map(({ source, n }) => [source, n]));
  }

  /** The open messages whose deadline, or whose time for a reminder, has come. */
  reached(column: "deadline" | "remind_at", now: number, limit: number): { id: number; deadline: number }[] {
    const sql = `SELECT id, deadline FROM outbox_texts WHERE ${column} <= ? ORDER BY ${column} LIMIT ?`;
    return this.store.all(sql, now, limit);
  }

  nextDeadlineOrReminder(): number | null | undefined {
    const earliest = (column: string): string =>
      `SELECT min(${column}) AS time FROM outbox_texts WHERE ${column} IS NOT NULL`;
    const sql = `SELECT min(time) AS time FROM (${earliest("deadline")} UNION ALL ${earliest("remind_at")})`;
    return this.store.get<{ time: number | null }>(sql)?.time;
  }

  /** When the oldest waiting message was accepted. A resend keeps its old id, so the first row need not be the oldest. */
  oldestAcceptedAt(): number | null | undefined {
    const candidates = `SELECT id FROM outbox_texts ORDER BY id LIMIT ${OLDEST_CANDIDATES}`;
    const sql = `SELECT min(accepted_at) AS at FROM outbox WHERE id IN (${candidates})`;
    return this.store.get<{ at: number | null }>(sql)?.at;
  }

  private changeTexts(tx: Tx, statement: string, ids: number[]): void {
    eraseIfPadded(tx, this.store, "outbox_texts", ids, () =>
      tx.run(`${statement} WHERE id IN ${JSON_LIST}`, JSON.stringify(ids)),
    );
  }
}
