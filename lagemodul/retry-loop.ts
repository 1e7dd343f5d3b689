import { errorMessage } from "../common/base/errors.js";
import { WakeUpTimer } from "../common/base/time/wake-up-timer.js";
import { WorkLoop } from "../common/base/time/work-loop.js";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;
/** Fewer failures in a row than this are not worth an operator's attention. */
const FAILURES_UNTIL_ALARM = 3;

/** How long to wait after this many failures in a row. */
export function backoffMs(failures: number): number {
  return Math.min(FIRST_PAUSE_MS * 2 ** (failures - 1), LONGEST_PAUSE_MS);
}

/** A part of the Lagemodul that works in the background, and tries again when it fails. */
export interface Retrying {
  /** Why it keeps failing, for as long as it does. */
  readonly failure: string | undefined;
}

/** A work loop with exponential backoff: it runs one round at a time, and pauses ever longer while rounds fail. */
export class RetryLoop implements Retrying {
  failure: string | undefined;
  private readonly loop: WorkLoop;
  private readonly wakeUp = new WakeUpTimer(
    () => this.loop.wake(),
    () => performance.now(),
  );
  private failures = 0;
  private pausedUntil = 0;
  private stopping = false;

  /** `round` returns true if work is left. `gapMs` is the pause after a round that left none. */
  constructor(round: () => Promise<boolean | void>, onError: (error: unknown) => void, gapMs?: () => number) {
    const attempt = async (): Promise<boolean | void> => {
      if (this.pausedUntil > performance.now()) {
        this.wakeAt(this.pausedUntil);
        return false;
      }
      try {
        const more = await round();
        this.failures = 0;
        this.failure = undefined;
        return more;
      } catch (error) {
        this.failures++;
        this.pausedUntil = performance.now() + backoffMs(this.failures);
        if (this.failures >= FAILURES_UNTIL_ALARM) this.failure = errorMessage(error);
        if (!this.stopping) onError(error);
        return true;
      }
    };
    this.loop = new WorkLoop(attempt, { onError, gapMs });
  }

  wake(): void {
    this.loop.wake();
  }

  /** Makes sure that a round starts within `ms`, unless the loop pauses after a failure. */
  wakeWithin(ms: number): void {
    this.loop.wakeWithin(ms);
  }

  /** `time` is a value of `performance.now()`, which setting the clock does not move. */
  wakeAt(time: number): void {
    this.wakeUp.wakeNoLaterThan(time);
  }

  /** Ends a pause early. */
  retryNow(): void {
    this.pausedUntil = 0;
    this.loop.wake();
  }

  stop(): Promise<void> {
    this.stopping = true;
    this.wakeUp.stop();
    return this.loop.stop();
  }
}
