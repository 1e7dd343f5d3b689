/**
 * Slows down the guessing of passwords and TOTP codes, without letting a guesser lock the real user out.
 *
 * Failures are counted in three ways: for the pair of user and origin, for the user (against guesses from many
 * addresses), and for the origin (against one address that tries many users). An origin is a device or a network
 * address. Each counter allows a few failures for free. After that every attempt has to wait, twice as long each time,
 * up to a minute. A counter starts afresh after 15 minutes without an attempt. The counters live in memory only.
 *
 * No account is ever locked, because anyone who knows a name could then keep that person out in an emergency. The
 * counter for the user would have the same effect, so an attempt from a familiar origin, one from which this user has
 * signed in before, is judged by its pair's counter alone.
 *
 * `admit` counts an attempt as failed before its password is checked, and `refund` takes that back if the password was
 * right. Checking is slow. If failures were counted afterwards, any number of parallel attempts would get through
 * before the first was counted.
 */
import { LRUCache } from "lru-cache";

const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 60_000;
const FORGET_AFTER_MS = 15 * 60_000;
const MAX_COUNTERS = 10_000;
/** How many failures each kind of counter allows before attempts have to wait. */
const FREE_FAILURES = { pair: 5, user: 20, origin: 50 };

type CounterKind = keyof typeof FREE_FAILURES;

export interface PasswordAttempt {
  user: string;
  /** The device or network address from which the attempt comes. */
  origin: string;
  /** Whether the user has signed in from this origin before. */
  familiar: boolean;
}

function waitAfter(failures: number, kind: CounterKind): number {
  const excess = failures - FREE_FAILURES[kind];
  return excess < 0 ? 0 : Math.min(FIRST_WAIT_MS * 2 ** excess, LONGEST_WAIT_MS);
}

function countersOf({ user, origin, familiar }: PasswordAttempt): { kind: CounterKind; key: string }[] {
  const pair = { kind: "pair", key: JSON.stringify([user, origin]) } as const;
  if (familiar) return [pair];
  return [pair, { kind: "user", key: `user ${user}` }, { kind: "origin", key: `origin ${origin}` }];
}

export class PasswordThrottle {
  private readonly counters = new LRUCache<string, { failures: number; at: number }>({ max: MAX_COUNTERS });

  /** Returns how many milliseconds the attempt still has to wait. With 0 it may go ahead, and is counted as failed. */
  admit(attempt: PasswordAttempt, now: number): number {
    const counts = countersOf(attempt).map(({ kind, key }) => {
      const { failures, at } = this.counters.get(key) ?? { failures: 0, at: now };
      // A time in the future means that the clock was set back, which must not lengthen the wait.
      const waitMs = at > now ? 0 : at + waitAfter(failures, kind) - now;
      return { key, failures: now - at > FORGET_AFTER_MS ? 0 : failures, waitMs };
    });
    const waitMs = Math.max(0, ...counts.map((count) => count.waitMs));
    if (waitMs > 0) return waitMs;
    for (const { key, failures } of counts) this.counters.set(key, { failures: failures + 1, at: now });
    return 0;
  }

  /**
   * Takes back the failure that `admit` counted, because the password was right. If the sign-in is `complete`, the
   * earlier failures of this user at this origin are cleared too. A right password that still lacks its TOTP code is
   * not complete: otherwise whoever knows the password could clear the counter between guesses at the code.
   */
  refund(attempt: PasswordAttempt, complete: boolean): void {
    for (const { kind, key } of countersOf(attempt)) {
      const counter = this.counters.get(key);
      if (!counter) continue;
      counter.failures = complete && kind === "pair" ? 0 : Math.max(0, counter.failures - 1);
      // Dating the counter back ends the wait that this attempt has started.
      counter.at -= LONGEST_WAIT_MS;
    }
  }
}
