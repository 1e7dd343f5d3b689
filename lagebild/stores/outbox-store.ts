import type { Tx } from "../../common/base/storage/tx.js";
import { isSettled, type OutboxItem } from "../rules/outbox-item.js";
import type { LagebildDatabase } from "./database.js";

/** Stores the reports and adhoc messages that the Stab has released for sending, with the state of their delivery. */
export class OutboxStore {
  constructor(private readonly db: LagebildDatabase) {}

  add(tx: Tx, item: Pick<OutboxItem, "messageId" | "content" | "lageId" | "destination">): void {
    const fresh: OutboxItem = { ...item, createdAt: Date.now(), state: "waiting", recipients: [] };
    tx.run("INSERT INTO outbox VALUES (?, ?, ?, 0, 0)", fresh.messageId, fresh.lageId ?? null, JSON.stringify(fresh));
  }

  update(tx: Tx, messageId: string, change: Partial<OutboxItem>): OutboxItem {
    const item = { ...this.find(messageId)!, ...change };
    const settled = isSettled(item);
    const sql = "UPDATE outbox SET lageId = ?, sending = ?, settled = ? WHERE messageId = ?";
    tx.run(sql, item.lageId ?? null, JSON.stringify(item), Number(settled), messageId);
    return item;
  }

  /** Sets when the outbox sender next deals with the item. Without a time, it never does. */
  schedule(tx: Tx, messageId: string, dueAt: number | undefined): void {
    tx.run("UPDATE outbox SET dueAt = ? WHERE messageId = ?", dueAt ?? null, messageId);
  }

  find(messageId: string): OutboxItem | undefined {
    return this.select("WHERE messageId = ?", messageId)[0];
  }

  /** Returns the items that are due, in the order of their approval. */
  due(nowMs: number): OutboxItem[] {
    return this.select("INDEXED BY outbox_due WHERE dueAt <= ? ORDER BY rowid", nowMs);
  }

  unsettled(): OutboxItem[] {
    return this.select("WHERE settled = 0 ORDER BY rowid");
  }

  ofLage(lageId: string): OutboxItem[] {
    return this.select("WHERE lageId = ? ORDER BY rowid", lageId);
  }

  latest(count: number): OutboxItem[] {
    return this.select("ORDER BY rowid DESC LIMIT ?", count);
  }

  private select(rest: string, ...values: unknown[]): OutboxItem[] {
    return this.db.documents(`SELECT sending FROM outbox ${rest}`, ...values);
  }
}
