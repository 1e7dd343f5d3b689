/**
 * The table `taken`, by which the bridge recognises a call or a message that it has handled before. A digest is stored
 * in the same transaction as the effects of its call, so a crash cannot keep one without the other.
 */
import type { Tx } from "../../common/base/storage/tx.js";

/** Remembers a digest for `forMs`. Returns false if it is still remembered from before, which means a repeat. */
export function markSeen(tx: Tx, digest: string, forMs: number): boolean {
  const sql = "INSERT INTO taken VALUES (?, ?) ON CONFLICT DO UPDATE SET until = excluded.until WHERE until < ?";
  return tx.run(sql, digest, Date.now() + forMs, Date.now()).changes > 0;
}

export function forgetSeen(tx: Tx, digest: string): void {
  tx.run("DELETE FROM taken WHERE digest = ?", digest);
}

export function forgetExpiredDigests(tx: Tx, now: number): void {
  tx.run("DELETE FROM taken WHERE until < ?", now);
}
