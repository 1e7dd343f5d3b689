/**
 * The timer wakes at least this often. That way it follows a wall clock that was set, and stays within the range of
 * `setTimeout`.
 */
const LONGEST_SLEEP_MS = 60_000;

/**
 * One timer that serves many due times, by waking at the earliest. Times are those of the wall clock, unless `now` is
 * given. The timer may wake early, and forgets all times when it wakes, so `onWake` must look what is due and set the
 * next time.
 */
export class WakeUpTimer {
  private timer: NodeJS.Timeout | undefined;
  private dueAt = Infinity;

  constructor(
    private readonly onWake: () => void,
    private readonly now = (): number => Date.now(),
  ) {}

  wakeNoLaterThan(time: number | null | undefined): void {
    if (time === null || time === undefined || time >= this.dueAt) return;
    clearTimeout(this.timer);
    this.dueAt = time;
    this.timer = setTimeout(
      () => {
        this.dueAt = Infinity;
        this.onWake();
      },
      Math.min(Math.max(0, time - this.now()), LONGEST_SLEEP_MS),
    );
  }

  /** Stops the timer for good. Later calls of `wakeNoLaterThan` do nothing. */
  stop(): void {
    clearTimeout(this.timer);
    this.dueAt = -Infinity;
  }
}
