import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;

/** Work towards a peer: one round at a time, with pauses that grow while rounds fail. */
export class RetryLoop {
  private readonly pump: WorkLoop;
  private readonly alarm = new WakeUpTimer(
    () => this.pump.wake(),
    () => performance.now(),
  );
  private failures = 0;
  private pausedUntil = 0;

  /** `round` returns true if work is left. */
  constructor(round: () => Promise<boolean | void>, onError: (error: unknown) => void) {
    const attempt = async (): Promise<boolean | void> => {
      if (this.pausedUntil > performance.now()) return this.wakeAt(this.pausedUntil);
      try {
        const more = await round();
        this.failures = 0;
        return more;
      } catch (error) {
        this.pausedUntil = performance.now() + Math.min(FIRST_PAUSE_MS * 2 ** this.failures++, LONGEST_PAUSE_MS);
        onError(error);
        return true;
      }
    };
    this.pump = new WorkLoop(attempt, { onError });
  }

  wake(): void {
    this.pump.wake();
  }

  /** A time of `performance.now()`, which no setting of the clock moves. */
  wakeAt(time: number): void {
    this.alarm.wakeNoLaterThan(time);
  }

  /** Ends a pause. */
  retryNow(): void {
    this.pausedUntil = 0;
    this.pump.wake();
  }

  stop(): Promise<void> {
    this.alarm.stop();
    return this.pump.stop();
  }
}
