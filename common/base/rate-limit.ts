/**
 * A token bucket for each key. Buckets are never removed, so keys must be bounded in number, like accounts or
 * certificates.
 */
export class RateLimit {
  private readonly buckets = new Map<string, { tokens: number; refilledAt: number }>();

  constructor(
    private readonly perSecond: number,
    private readonly burst: number = perSecond,
  ) {}

  /** Takes one token from the key's bucket, and returns false if none is left. */
  tryTake(key: string, nowMs: number = performance.now()): boolean {
    let bucket = this.buckets.get(key);
    if (!bucket) {
      bucket = { tokens: this.burst, refilledAt: nowMs };
      this.buckets.set(key, bucket);
    }
    bucket.tokens = Math.min(this.burst, bucket.tokens + ((nowMs - bucket.refilledAt) * this.perSecond) / 1000);
    bucket.refilledAt = nowMs;
    if (bucket.tokens < 1) return false;
    bucket.tokens--;
    return true;
  }

  giveBack(key: string): void {
    const bucket = this.buckets.get(key);
    if (bucket) bucket.tokens++;
  }
}
