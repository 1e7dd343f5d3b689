import { randomBytes } from "node:crypto";
import type { DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import { digestOf } from "../../base/text/digest.js";
import { MINUTE_MS } from "../../base/time/units.js";

const SESSIONS_PER_USER = 50;
const ORIGINS_PER_USER = 100;

export interface SessionLimits {
  /** A session ends after this long without a request. */
  idleMinutes: number;
  /** And after this long in any case. */
  sessionHours: number;
}

export function newToken(): string {
  return randomBytes(32).toString("base64url");
}

export function hasEnded(session: { startedAt: number; usedAt: number }, times: SessionLimits, now: number): boolean {
  const idleAt = session.usedAt + times.idleMinutes * MINUTE_MS;
  return now >= Math.min(idleAt, session.startedAt + times.sessionHours * 60 * MINUTE_MS);
}

/** Sessions, and the origins from which they began. Only digests are stored, so a copy of the file signs nobody in. */
export class SignInSessionStore {
  constructor(
    private readonly store: DamageTolerantStore,
    private readonly times: () => SessionLimits,
  ) {}

  /** Within a write. */
  begin(user: string, token: string, origins: string[], now: number): void {
    this.store.run("INSERT INTO sessions VALUES (?, ?, ?, ?)", digestOf(token), user, now, now);
    for (const origin of origins) this.store.run("REPLACE INTO origins VALUES (?, ?, ?)", user, digestOf(origin), now);
    this.keepLatest("sessions", user, SESSIONS_PER_USER);
    this.keepLatest("origins", user, ORIGINS_PER_USER);
  }

  /** Whose session this is, if it still lasts. Asking counts as use. */
  userOf(token: string, now: number): string | undefined {
    const digest = digestOf(token);
    const session = this.store.get<{ user: string; startedAt: number; usedAt: number }>(
      "SELECT * FROM sessions WHERE digest = ?",
      digest,
    );
    if (!session) return undefined;
    if (hasEnded(session, this.times(), now)) {
      this.end(token).catch(() => undefined);
      return undefined;
    }
    if (now - session.usedAt >= MINUTE_MS / 2) {
      const touch = (): unknown => this.store.run("UPDATE sessions SET usedAt = ? WHERE digest = ?", now, digest);
      this.store.write(touch).catch(() => undefined);
    }
    return session.user;
  }

  async end(token: string): Promise<void> {
    await this.store.write(() => this.store.run("DELETE FROM sessions WHERE digest = ?", digestOf(token)));
  }

  /** Within a write. */
  endOthers(user: string, keptToken: string): void {
    this.store.run("DELETE FROM sessions WHERE user = ? AND digest != ?", user, digestOf(keptToken));
  }

  isFamiliar(user: string, origin: string): boolean {
    return this.store.get("SELECT 1 FROM origins WHERE user = ? AND digest = ?", user, digestOf(origin)) !== undefined;
  }

  private keepLatest(table: "sessions" | "origins", user: string, count: number): void {
    const older = `SELECT rowid FROM ${table} WHERE user = ? ORDER BY usedAt DESC, rowid DESC LIMIT -1 OFFSET ?`;
    this.store.run(`DELETE FROM ${table} WHERE rowid IN (${older})`, user, count);
  }
}
