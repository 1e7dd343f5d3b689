import { LRUCache } from "lru-cache";
import { digestOf } from "../../base/text/digest.js";
import { hasEnded, type SessionLimits } from "./session-store.js";
import type { UserRow } from "./accounts-db.js";

const MAX_SESSIONS = 1000;

interface MemorySession {
  name: string;
  credentials: string;
  startedAt: number;
  usedAt: number;
}

const credentialsOf = (user: UserRow): string => `${user.passwordHash} ${user.totpSecret}`;

/**
 * Holds the sessions that began while accounts.db could not be written, as on a full disk.
 *
 * Such a session ends with the process. A `vidal` command that resets a password cannot reach this memory, so each
 * session remembers the credentials with which it began, and ends once the stored ones differ.
 */
export class MemorySessions {
  private readonly sessions = new LRUCache<string, MemorySession>({ max: MAX_SESSIONS });
  /**
   * For each user, the time step of the last TOTP code that began a session here, and the secret that the code was made
   * from. It keeps a code from working twice while its step cannot be stored.
   */
  private readonly totpSteps = new Map<string, { secret: string | null; step: number }>();

  constructor(private readonly rowOf: (name: string) => UserRow | undefined) {}

  begin(user: UserRow, token: string, step: number | undefined, now: number): void {
    const { name } = user;
    this.sessions.set(digestOf(token), { name, credentials: credentialsOf(user), startedAt: now, usedAt: now });
    if (step !== undefined) this.totpSteps.set(name, { secret: user.totpSecret, step });
  }

  lastTotpStep({ name, totpSecret }: UserRow): number {
    const last = this.totpSteps.get(name);
    return last?.secret === totpSecret ? last.step : -1;
  }

  /** Returns the name of the session's user, or undefined if the session has ended. The call counts as use. */
  userOf(token: string, limits: () => SessionLimits, now: number): string | undefined {
    const session = this.sessions.get(digestOf(token));
    if (!session) return undefined;
    const user = this.rowOf(session.name);
    if (!user || user.disabled || credentialsOf(user) !== session.credentials || hasEnded(session, limits(), now)) {
      this.end(token);
      return undefined;
    }
    session.usedAt = now;
    return session.name;
  }

  endAll(user: string): void {
    for (const [digest, { name }] of [...this.sessions]) if (name === user) this.sessions.delete(digest);
  }

  /** Ends a session. Returns false if the token belongs to no session in memory. */
  end(token: string): boolean {
    return this.sessions.delete(digestOf(token));
  }
}
