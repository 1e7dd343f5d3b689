/** Waking at least this often follows a wall clock that was set, and stays within a timer's range. */
const LONGEST_SLEEP_MS = 60_000;

/** One timer for the earliest of many times, by default the wall clock's. It may ring early; the owner then sets it again. */
export class Alarm {
  private timer: NodeJS.Timeout | undefined;
  private at = Infinity;

  constructor(
    private readonly ring: () => void,
    private readonly now = (): number => Date.now(),
  ) {}

  noLaterThan(time: number | null | undefined): void {
    if (time === null || time === undefined || time >= this.at) return;
    clearTimeout(this.timer);
    this.at = time;
    this.timer = setTimeout(
      () => {
        this.at = Infinity;
        this.ring();
      },
      Math.min(Math.max(0, time - this.now()), LONGEST_SLEEP_MS),
    );
  }

  stop(): void {
    clearTimeout(this.timer);
    this.at = -Infinity;
  }
}
