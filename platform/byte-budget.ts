/**
 * A token bucket of bytes for each key. An item passes while anything is left, and may leave a debt, so that one which
 * is larger than the burst passes too. In any t seconds, at most `burstBytes + t * bytesPerSecond` and one item pass.
 */
export class ByteBudget {
  private readonly buckets = new Map<string, { bytes: number; refilledAt: number }>();

  constructor(
    private readonly bytesPerSecond: number,
    private readonly burstBytes: number,
  ) {}

  trySpend(key: string, bytes: number, nowMs: number): boolean {
    const { bytesPerSecond, burstBytes } = this;
    const bucket = this.buckets.get(key) ?? { bytes: burstBytes, refilledAt: nowMs };
    const left = Math.min(burstBytes, bucket.bytes + ((nowMs - bucket.refilledAt) * bytesPerSecond) / 1000);
    if (left <= 0) return false;
    this.buckets.set(key, { bytes: left - bytes, refilledAt: nowMs });
    return true;
  }
}
