/** Smaller differences are within the error of the measurement. */
const NOISE_MS = 1000;
/** More than this is no drift, and following it would let a node revive messages that are long forgotten. */
const LARGEST_CORRECTION_MS = 6 * 3_600_000;
export const CLOCK_ALARM_MS = 30_000;

/**
 * What to add to the own clock, given how far each node's is ahead of it.
 * With two nodes the own clock votes too, so that any one wrong clock of the three is outvoted.
 */
export function agreedOffset(nodeOffsetsMs: number[]): number {
  const votes = (nodeOffsetsMs.length % 2 === 0 ? [0, ...nodeOffsetsMs] : nodeOffsetsMs).toSorted((a, b) => a - b);
  const median = votes[(votes.length - 1) / 2] ?? 0;
  if (Math.abs(median) < NOISE_MS) return 0;
  return Math.round(Math.max(-LARGEST_CORRECTION_MS, Math.min(LARGEST_CORRECTION_MS, median)));
}

/** The network's time. Stores hold this machine's time; what is signed or shown is corrected by the offset. */
export class Clock {
  offsetMs = 0;
  /** By access. A node that is away keeps its vote. */
  readonly nodeOffsetsMs = new Map<string, number>();

  measure(access: string, sentAt: number, nodeTime: number, answeredAt: number): void {
    // A slow answer says little about when the node read its clock.
    if (Math.abs(answeredAt - sentAt) > NOISE_MS && this.nodeOffsetsMs.has(access)) return;
    this.nodeOffsetsMs.set(access, Math.round(nodeTime - (sentAt + answeredAt) / 2));
    this.offsetMs = agreedOffset([...this.nodeOffsetsMs.values()]);
  }

  now(): number {
    return Date.now() + this.offsetMs;
  }

  /** This machine's time, unless every node says that it is ahead. For what cannot be undone. */
  cautiousNow(): number {
    const offsetsMs = [...this.nodeOffsetsMs.values()];
    return Date.now() + (offsetsMs.length > 0 ? Math.min(0, Math.max(...offsetsMs)) : 0);
  }

  /** A time of this machine, as the network would say it. */
  iso(localMs: number = Date.now()): string {
    return new Date(localMs + this.offsetMs).toISOString();
  }
}
