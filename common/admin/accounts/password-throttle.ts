import { LRUCache } from "lru-cache";

const LONGEST_WAIT_MS = 60_000;
const FORGET_AFTER_MS = 15 * 60_000;
const MAX_COUNTERS = 10_000;
/** Failures that cost no wait. */
const FREE_FAILURES = { pair: 5, user: 20, origin: 50 };

export interface PasswordAttempt {
  user: string;
  origin: string;
  /** The user has signed in from this origin before. */
  familiar: boolean;
}

/**
 * Slows guessing: after a few failures each further try must wait, twice as long each time, up to a minute.
 * A familiar origin answers only for its own failures, so guesses from elsewhere never keep the real person out.
 */
export class PasswordThrottle {
  private readonly counters = new LRUCache<string, { failures: number; at: number }>({ max: MAX_COUNTERS });

  /** Counts a try as failed before it is judged, so parallel ones gain nothing; or says how many ms to wait first. */
  admit(attempt: PasswordAttempt, now: number): number {
    const counts = this.countersOf(attempt).map(({ key, free }) => {
      const { failures, at } = this.counters.get(key) ?? { failures: 0, at: now };
      const delay = failures < free ? 0 : Math.min(1000 * 2 ** (failures - free), LONGEST_WAIT_MS);
      return { key, failures: now - at > FORGET_AFTER_MS ? 0 : failures, waitMs: at > now ? 0 : at + delay - now };
    });
    const waitMs = Math.max(0, ...counts.map((count) => count.waitMs));
    if (waitMs === 0)
      for (const { key, failures } of counts) this.counters.set(key, { failures: failures + 1, at: now });
    return waitMs;
  }

  /** The try was no wrong guess. Only a complete sign-in also wipes out the failures before it. */
  refund(attempt: PasswordAttempt, complete: boolean): void {
    this.countersOf(attempt).forEach(({ key }, index) => {
      const counter = this.counters.get(key);
      if (!counter) return;
      counter.failures = complete && index === 0 ? 0 : Math.max(0, counter.failures - 1);
      counter.at -= LONGEST_WAIT_MS;
    });
  }

  private countersOf({ user, origin, familiar }: PasswordAttempt): { key: string; free: number }[] {
    const pair = { key: JSON.stringify([user, origin]), free: FREE_FAILURES.pair };
    if (familiar) return [pair];
    return [
      pair,
      { key: `user ${user}`, free: FREE_FAILURES.user },
      { key: `origin ${origin}`, free: FREE_FAILURES.origin },
    ];
  }
}
