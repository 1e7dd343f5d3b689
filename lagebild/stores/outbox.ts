import { isSettled, type Sending } from "../rules/delivery.js";
import type { LagebildFile } from "./file.js";

/** What staff have approved, from before the Lagemodul has it until every recipient has. Changes belong within a write. */
export class Outbox {
  constructor(private readonly file: LagebildFile) {}

  add(sending: Pick<Sending, "messageId" | "content" | "lageId" | "destination">): void {
    const fresh: Sending = { ...sending, createdAt: Date.now(), state: "waiting", recipients: [] };
    this.file.run(
      "INSERT INTO outbox VALUES (?, ?, ?, 0, 0)",
      fresh.messageId,
      fresh.lageId ?? null,
      JSON.stringify(fresh),
    );
  }

  update(messageId: string, change: Partial<Sending>): Sending {
    const sending = { ...this.find(messageId)!, ...change };
    const settled = isSettled(sending);
    const sql = "UPDATE outbox SET lageId = ?, sending = ?, settled = ? WHERE messageId = ?";
    this.file.run(sql, sending.lageId ?? null, JSON.stringify(sending), Number(settled), messageId);
    return sending;
  }

  /** Without a time, nothing more is to be done for it. */
  schedule(messageId: string, dueAt: number | undefined): void {
    this.file.run("UPDATE outbox SET dueAt = ? WHERE messageId = ?", dueAt ?? null, messageId);
  }

  find(messageId: string): Sending | undefined {
    return this.select("WHERE messageId = ?", messageId)[0];
  }

  /** In the order of approval. */
  due(nowMs: number): Sending[] {
    return this.select("INDEXED BY outbox_due WHERE dueAt <= ? ORDER BY rowid", nowMs);
  }

  unsettled(): Sending[] {
    return this.select("WHERE settled = 0 ORDER BY rowid");
  }

  ofLage(lageId: string): Sending[] {
    return this.select("WHERE lageId = ? ORDER BY rowid", lageId);
  }

  latest(count: number): Sending[] {
    return this.select("ORDER BY rowid DESC LIMIT ?", count);
  }

  private select(rest: string, ...values: unknown[]): Sending[] {
    return this.file.documents(`SELECT sending FROM outbox ${rest}`, ...values);
  }
}
