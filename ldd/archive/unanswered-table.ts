/**
 * The table `unanswered` lists the archived messages that still await their answer, by their index in the archive. It
 * lies in the archive's file, so that an entry and the duty to answer it are stored in one transaction.
 */
import type { Tx } from "../../common/base/storage/tx.js";
import type { SqlReader } from "./archive-file.js";

export interface UnansweredRequest {
  position: number;
  /** What the request is answered with, as JSON. It is null until that has been decided. */
  decision: string | null;
}

export class UnansweredTable {
  constructor(private readonly db: SqlReader) {}

  add(tx: Tx, position: number, requester: string): void {
    tx.run("INSERT INTO unanswered (position, requester) VALUES (?, ?)", position, requester);
  }

  saveDecision(tx: Tx, position: number, decision: string): void {
    tx.run("UPDATE unanswered SET decision = ? WHERE position = ?", decision, position);
  }

  remove(tx: Tx, position: number): void {
    tx.run("DELETE FROM unanswered WHERE position = ?", position);
  }

  removeBelow(tx: Tx, position: number): void {
    tx.run("DELETE FROM unanswered WHERE position < ?", position);
  }

  after(position: number): { position: number; requester: string }[] {
    return this.db.all("SELECT position, requester FROM unanswered WHERE position > ? ORDER BY position", position);
  }

  oldestOf(requester: string): UnansweredRequest | undefined {
    return this.db.get(
      "SELECT position, decision FROM unanswered WHERE requester = ? ORDER BY position LIMIT 1",
      requester,
    );
  }

  oldestPosition(): number | undefined {
    return this.db.get<{ position: number }>("SELECT position FROM unanswered ORDER BY position LIMIT 1")?.position;
  }
}
