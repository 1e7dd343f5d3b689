/** When a message is offered again. The watched message is always a recipient's oldest without a receipt. */

export type UnconfirmedState = "offered" | "stored";

/** How long a receipt may take. A commit is up to the recipient's own system, and takes longer. */
export const RECEIPT_TIMEOUT_MS: Record<UnconfirmedState, number> = { offered: 1000, stored: 10_000 };
const LONGEST_BACKOFF_MS = { present: 600_000, absent: 4 * 3_600_000 };
const FIRST_ABSENT_BACKOFF_MS = 60_000;
/** A probe is this many of the oldest messages, and the newest, whose receipt shows that the others were lost. */
export const TRIAL_MESSAGES = 32;
const MAX_OVERTAKEN = { hopeful: 8192, stuck: 64 };
const TRIES_UNTIL_STUCK = 3;

export interface RetransmitTimer {
  /** The oldest message at the last look, and whether it has been offered again since it became that. */
  head: number;
  tries: number;
  checkAt: number;
}

export interface TimerInput {
  now: number;
  head: number;
  offeredAt: number;
  patienceMs: number;
  /** Whether the recipient's Lagemodul is connected to the platform. */
  present: boolean;
}

export function newTimer(checkAt: number): RetransmitTimer {
  return { head: 0, tries: 0, checkAt };
}

/**
 * The next state of a watch, and whether to offer a probe now. A receipt that is merely late is no reason for more,
 * since copies would slow a busy recipient further. So beyond the probe, only messages that a later one has overtaken
 * are offered again, up to `overtaken` of them.
 */
export function decideRetransmission(
  watch: RetransmitTimer,
  { now, head, offeredAt, patienceMs, present }: TimerInput,
): { watch: RetransmitTimer; probe: boolean; overtaken: number } {
  if (head !== watch.head) {
    // Receipts are coming. A long queue that drains is no reason to add copies to it.
    const checkAt = Math.max(offeredAt + patienceMs, now + patienceMs / 4);
    return { watch: { head, tries: 0, checkAt }, probe: false, overtaken: 0 };
  }
  if (!present) {
    // Its queues hold the message, and its return is announced. Rare, small offers cover an announcement that is lost.
    const waitMs = Math.min(FIRST_ABSENT_BACKOFF_MS * 4 ** watch.tries, LONGEST_BACKOFF_MS.absent);
    const due = now - offeredAt >= waitMs;
    const next = due ? { tries: watch.tries + 1, checkAt: now + waitMs } : { checkAt: offeredAt + waitMs };
    return { watch: { ...watch, ...next }, probe: due, overtaken: due ? MAX_OVERTAKEN.hopeful : 0 };
  }
  // Once the same message sticks, offers become small and ever rarer.
  const overtaken = MAX_OVERTAKEN[watch.tries < TRIES_UNTIL_STUCK ? "hopeful" : "stuck"];
  const waitMs = Math.min(patienceMs * 2 ** watch.tries, LONGEST_BACKOFF_MS.present);
  return { watch: { head, tries: watch.tries + 1, checkAt: now + waitMs }, probe: true, overtaken };
}
