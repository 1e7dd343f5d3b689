/** Waking at least this often follows a wall clock that was set, and stays within a timer's range. */
const LONGEST_SLEEP_MS = 60_000;

/** One timer for the earliest of many times, by default the wall clock's. It may ring early; the owner then sets it again. */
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

  stop(): void {
    clearTimeout(this.timer);
    this.dueAt = -Infinity;
  }
}
