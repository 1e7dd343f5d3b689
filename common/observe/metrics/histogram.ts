/** The buckets range from a fast delivery to one that has waited out an outage. */
export const BUCKET_BOUNDS_MS = [10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 60_000, 300_000, 3_600_000];

export class Histogram {
  /** For each of `BUCKET_BOUNDS_MS`, the number of durations that were at most that long. */
  readonly upTo = BUCKET_BOUNDS_MS.map(() => 0);
  count = 0;
  sumMs = 0;

  observe(ms: number): void {
    // A negative duration means that the clock was set back, so the real one is not known.
    if (ms < 0) return;
    this.count++;
    this.sumMs += ms;
    for (let i = BUCKET_BOUNDS_MS.length - 1; i >= 0 && ms <= BUCKET_BOUNDS_MS[i]!; i--) this.upTo[i]!++;
  }
}
