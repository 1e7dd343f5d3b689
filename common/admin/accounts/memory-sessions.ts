import { LRUCache } from "lru-cache";
import { digestOf } from "../../base/text/digest.js";
import { hasEnded, type SessionLimits } from "./session-store.js";
import type { UserRow } from "./accounts-db.js";

const MAX_SESSIONS = 1000;

const credentialsOf = (user: UserRow): string => `${user.passwordHash} ${user.totpSecret}`;

/** Sessions that began while the disk took no write. They last no longer than the process, or the user's credentials. */
export class MemorySessions {
  private readonly sessions = new LRUCache<
    string,
    { name: string; credentials: string; startedAt: number; usedAt: number }
  >({ max: MAX_SESSIONS });
  /** By user: the time step of the last code accepted here, and the secret that it came from. */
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

  /** Whose session this is, if it still lasts. Asking counts as use. */
  userOf(token: string, times: () => SessionLimits, now: number): string | undefined {
    const session = this.sessions.get(digestOf(token));
    if (!session) return undefined;
    const user = this.rowOf(session.name);
    if (!user || user.disabled || credentialsOf(user) !== session.credentials || hasEnded(session, times(), now)) {
      this.end(token);
      return undefined;
    }
    session.usedAt = now;
    return session.name;
  }

  endAll(user: string): void {
    for (const [digest, { name }] of [...this.sessions]) if (name === user) this.sessions.delete(digest);
  }

  /** False if it is none of these. */
  end(token: string): boolean {
    return this.sessions.delete(digestOf(token));
  }
}
