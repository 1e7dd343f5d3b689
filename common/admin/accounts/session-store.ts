import { randomBytes } from "node:crypto";
import type { DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import { digestOf } from "../../base/text/digest.js";
import { MINUTE_MS } from "../../base/time/units.js";
import type { Tx } from "../../base/storage/tx.js";

const MAX_SESSIONS_PER_USER = 50;
const MAX_ORIGINS_PER_USER = 100;
/** A session's time of last use is written at most this often, so that most requests cost no write. */
const TOUCH_INTERVAL_MS = 30_000;

export interface SessionLimits {
  /** A session ends after this long without a request. */
  idleMinutes: number;
  /** A session ends this long after its start, even if it is in use. */
  sessionHours: number;
}

export function newToken(): string {
  return randomBytes(32).toString("base64url");
}

export function hasEnded(session: { startedAt: number; usedAt: number }, limits: SessionLimits, now: number): boolean {
  const idleAt = session.usedAt + limits.idleMinutes * MINUTE_MS;
  return now >= Math.min(idleAt, session.startedAt + limits.sessionHours * 60 * MINUTE_MS);
}

export function deleteSessionsOf(tx: Tx, user: string): void {
  tx.run("DELETE FROM sessions WHERE user = ?", user);
}

/**
 * Stores the sessions of signed-in users, and the origins (devices and network addresses) from which each user has
 * signed in. Only digests of the tokens are stored, so a copy of the file signs nobody in.
 */
export class SignInSessionStore {
  constructor(
    private readonly store: DamageTolerantStore,
    private readonly limits: () => SessionLimits,
  ) {}

  begin(tx: Tx, user: string, token: string, origins: string[], now: number): void {
    tx.run("INSERT INTO sessions VALUES (?, ?, ?, ?)", digestOf(token), user, now, now);
    for (const origin of origins) tx.run("REPLACE INTO origins VALUES (?, ?, ?)", user, digestOf(origin), now);
    this.keepLatest(tx, "sessions", user, MAX_SESSIONS_PER_USER);
    this.keepLatest(tx, "origins", user, MAX_ORIGINS_PER_USER);
  }

  /**
   * Returns the name of the session's user, or undefined if the session has ended. The call counts as use of the
   * session. It neither waits for its writes nor fails with them, so sessions keep working while the disk is full.
   */
  userOf(token: string, now: number): string | undefined {
    const digest = digestOf(token);
    const session = this.store.get<{ user: string; startedAt: number; usedAt: number }>(
      "SELECT * FROM sessions WHERE digest = ?",
      digest,
    );
    if (!session) return undefined;
    if (hasEnded(session, this.limits(), now)) {
      this.end(token).catch(() => undefined);
      return undefined;
    }
    if (now - session.usedAt >= TOUCH_INTERVAL_MS) {
      const touch = (tx: Tx): unknown => tx.run("UPDATE sessions SET usedAt = ? WHERE digest = ?", now, digest);
      this.store.write(touch).catch(() => undefined);
    }
    return session.user;
  }

  async end(token: string): Promise<void> {
    await this.store.write((tx) => tx.run("DELETE FROM sessions WHERE digest = ?", digestOf(token)));
  }

  endOthers(tx: Tx, user: string, keptToken: string): void {
    tx.run("DELETE FROM sessions WHERE user = ? AND digest != ?", user, digestOf(keptToken));
  }

  /** Whether the user has signed in from this origin before. */
  isFamiliar(user: string, origin: string): boolean {
    return this.store.get("SELECT 1 FROM origins WHERE user = ? AND digest = ?", user, digestOf(origin)) !== undefined;
  }

  private keepLatest(tx: Tx, table: "sessions" | "origins", user: string, count: number): void {
    const older = `SELECT rowid FROM ${table} WHERE user = ? ORDER BY usedAt DESC, rowid DESC LIMIT -1 OFFSET ?`;
    tx.run(`DELETE FROM ${table} WHERE rowid IN (${older})`, user, count);
  }
}
