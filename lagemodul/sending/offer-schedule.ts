/** When a message is offered again. The watched message is always a recipient's oldest without a receipt. */

export type Waiting = "offered" | "stored";

/** How long a receipt may take. A commit is up to the recipient's own system, and takes longer. */
export const PATIENCE_MS: Record<Waiting, number> = { offered: 1000, stored: 10_000 };
const LONGEST_MS = { present: 600_000, absent: 4 * 3_600_000 };
const FIRST_ABSENT_MS = 60_000;
const WINDOW = { probe: 64, first: 512, largest: 8192 };

export interface Watch {
  /** The oldest message at the last look, and whether it has been offered again since it became that. */
  head: number;
  tries: number;
  window: number;
  checkAt: number;
}

export interface Look {
  now: number;
  head: number;
  offeredAt: number;
  patienceMs: number;
  /** Whether the recipient's Lagemodul is connected to the platform. */
  present: boolean;
}

export function newWatch(checkAt: number): Watch {
  return { head: 0, tries: 0, window: 0, checkAt };
}

/** The next state of a watch, and how many of the oldest messages to offer again now. */
export function look(
  watch: Watch,
  { now, head, offeredAt, patienceMs, present }: Look,
): { watch: Watch; offer: number } {
  if (head !== watch.head) {
    // Receipts are coming. A long queue that drains is no reason to add copies to it.
    const window = watch.tries > 0 ? watch.window : 0;
    return {
      watch: { head, tries: 0, window, checkAt: Math.max(offeredAt + patienceMs, now + patienceMs / 4) },
      offer: 0,
    };
  }
  if (!present) {
    // Its queues hold the message, and its return is announced. Rare, small offers cover an announcement that is lost.
    const waitMs = Math.min(FIRST_ABSENT_MS * 4 ** watch.tries, LONGEST_MS.absent);
    const due = now - offeredAt >= waitMs;
    const next = due ? { tries: watch.tries + 1, checkAt: now + waitMs } : { checkAt: offeredAt + waitMs };
    return { watch: { ...watch, ...next }, offer: due ? WINDOW.probe : 0 };
  }
  // While offers help, each takes more. Once the same message sticks, they become small and ever rarer.
  const window = watch.tries > 0 ? WINDOW.probe : Math.min(Math.max(watch.window * 2, WINDOW.first), WINDOW.largest);
  const waitMs = Math.min(patienceMs * 2 ** watch.tries, LONGEST_MS.present);
  return { watch: { head, tries: watch.tries + 1, window, checkAt: now + waitMs }, offer: window };
}
