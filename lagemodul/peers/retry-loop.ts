import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;

/** A work loop with exponential backoff: it runs one round at a time, and pauses ever longer while rounds fail. */
export class RetryLoop {
  private readonly loop: WorkLoop;
  private readonly wakeUp = new WakeUpTimer(
    () => this.loop.wake(),
    () => performance.now(),
  );
  private failures = 0;
  private pausedUntil = 0;

  /** `round` returns true if work is left. */
  constructor(round: () => Promise<boolean | void>, onError: (error: unknown) => void) {
    const attempt = async (): Promise<boolean | void> => {
      if (this.pausedUntil > performance.now()) {
        this.wakeAt(this.pausedUntil);
        return false;
      }
      try {
        const more = await round();
        this.failures = 0;
        return more;
      } catch (error) {
        this.pausedUntil = performance.now() + Math.min(FIRST_PAUSE_MS * 2 ** this.failures, LONGEST_PAUSE_MS);
        this.failures++;
        onError(error);
        return true;
      }
    };
    this.loop = new WorkLoop(attempt, { onError });
  }

  wake(): void {
    this.loop.wake();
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
    this.wakeUp.stop();
    return this.loop.stop();
  }
}
