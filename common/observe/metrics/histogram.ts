/** From a delivery on a good day to one that waited out an outage. */
export const BUCKET_BOUNDS_MS = [10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 60_000, 300_000, 3_600_000];

export class Histogram {
  /** How many durations were at most each of `BUCKET_BOUNDS_MS`. */
  readonly upTo = BUCKET_BOUNDS_MS.map(() => 0);
  count = 0;
  sumMs = 0;

  observe(ms: number): void {
    // The clock was set back in between, so the duration is not known.
    if (ms < 0) return;
    this.count++;
    this.sumMs += ms;
    for (let i = BUCKET_BOUNDS_MS.length - 1; i >= 0 && ms <= BUCKET_BOUNDS_MS[i]!; i--) this.upTo[i]!++;
  }
}
