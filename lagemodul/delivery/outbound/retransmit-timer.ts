/**
 * The retransmission timer, as a pure function: it says when a recipient's messages are sent again, and how many.
 * retransmission.ts keeps the timers and acts on their decisions.
 *
 * A timer does not time each message. It watches only a recipient's oldest delivery that lacks a receipt. If that is
 * a different delivery at each check, receipts are flowing and nothing is retransmitted, however long the backlog is.
 * A timeout for each message would instead flood a busy recipient with copies, and slow it further.
 *
 * If the same delivery is still the oldest at the next check, its receipt is overdue. The timer then calls for a trial
 * retransmission, which is small: the 32 oldest messages and the newest. Further messages are retransmitted only when
 * a later message has overtaken them, that is, has got its receipt first. Messages travel in order, so an overtaken
 * message, or its receipt, was probably lost. The newest message is in the trial so that its receipt overtakes all
 * the others.
 *
 * The wait between trials doubles, up to 10 minutes. While the recipient's Lagemodul is not connected to the platform,
 * the wait starts at a minute and quadruples, up to 4 hours.
 */

/** An "offered" delivery was uploaded and waits for the "stored" receipt. A "stored" one waits for "committed". */
export type UnconfirmedState = "offered" | "stored";

/** How long the next receipt may take in each state. A commit takes longer, as it is up to the recipient's own system. */
export const RECEIPT_TIMEOUT_MS: Record<UnconfirmedState, number> = { offered: 1000, stored: 10_000 };
const LONGEST_BACKOFF_MS = { present: 600_000, absent: 4 * 3_600_000 };
const FIRST_ABSENT_BACKOFF_MS = 60_000;
/** How many of the oldest messages a trial retransmission holds. */
export const TRIAL_MESSAGES = 32;
/** How many overtaken messages may go with a trial. The limit drops once several trials have not helped. */
const MAX_OVERTAKEN = { usual: 8192, stuck: 64 };
const TRIES_UNTIL_STUCK = 3;

export interface RetransmitTimer {
  /** The outbox id of the oldest unconfirmed message at the last check, or 0 before the first check. */
  oldestId: number;
  /** How many trials there have been since that message became the oldest. */
  tries: number;
  /** When to check next. `Infinity` means that the timer is stopped. */
  checkAt: number;
}

export interface TimerInput {
  now: number;
  /** The outbox id of the recipient's oldest unconfirmed message. */
  oldestId: number;
  /** When that message was last uploaded. */
  offeredAt: number;
  /** How long a receipt may take. */
  timeoutMs: number;
  /** Whether the recipient's Lagemodul is connected to the platform. */
  present: boolean;
}

export interface RetransmitDecision {
  /** The timer's next state. */
  timer: RetransmitTimer;
  /** Whether to send a trial retransmission now. */
  trial: boolean;
  /** How many overtaken messages may be retransmitted with the trial. */
  overtaken: number;
}

export function newTimer(checkAt: number): RetransmitTimer {
  return { oldestId: 0, tries: 0, checkAt };
}

/** Call this when `timer.checkAt` has come. */
export function decideRetransmission(
  timer: RetransmitTimer,
  { now, oldestId, offeredAt, timeoutMs, present }: TimerInput,
): RetransmitDecision {
  const { tries } = timer;
  if (oldestId !== timer.oldestId) {
    // The timer has just started, or receipts are arriving. The new oldest message gets some time, however old it is.
    const checkAt = Math.max(offeredAt + timeoutMs, now + timeoutMs / 4);
    return { timer: { oldestId, tries: 0, checkAt }, trial: false, overtaken: 0 };
  }
  if (!present) {
    // The brokers keep the message for an absent Lagemodul, and the nodes announce its return. These rare trials only
    // cover the case that the announcement is lost.
    const waitMs = Math.min(FIRST_ABSENT_BACKOFF_MS * 4 ** tries, LONGEST_BACKOFF_MS.absent);
    if (now - offeredAt < waitMs) {
      return { timer: { oldestId, tries, checkAt: offeredAt + waitMs }, trial: false, overtaken: 0 };
    }
    return {
      timer: { oldestId, tries: tries + 1, checkAt: now + waitMs },
      trial: true,
      overtaken: MAX_OVERTAKEN.usual,
    };
  }
  const overtaken = tries < TRIES_UNTIL_STUCK ? MAX_OVERTAKEN.usual : MAX_OVERTAKEN.stuck;
  const waitMs = Math.min(timeoutMs * 2 ** tries, LONGEST_BACKOFF_MS.present);
  return { timer: { oldestId, tries: tries + 1, checkAt: now + waitMs }, trial: true, overtaken };
}
