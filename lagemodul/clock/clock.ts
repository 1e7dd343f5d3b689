import type { Store } from "../../common/base/storage/store.js";
import { SteadyTime } from "./steady-time.js";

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

/** Stores hold steady time. What is signed or shown is the network's time: this machine's, corrected by the offset. */
export class Clock {
  offsetMs = 0;
  /** By access. A node that is away keeps its vote. */
  readonly nodeOffsetsMs = new Map<string, number>();
  private readonly steadyTime: SteadyTime;

  constructor(store: Store) {
    this.steadyTime = new SteadyTime(store, (jumpMs) => {
      for (const [access, offsetMs] of this.nodeOffsetsMs) this.setNodeOffset(access, offsetMs - jumpMs);
    });
  }

  measureNodeOffset(access: string, sentAt: number, nodeTime: number, answeredAt: number): void {
    // A jump must be noticed first, or it would be taken off this offset, which allows for it already.
    this.steady();
    // A slow answer says little about when the node read its clock.
    if (Math.abs(answeredAt - sentAt) > NOISE_MS && this.nodeOffsetsMs.has(access)) return;
    this.setNodeOffset(access, Math.round(nodeTime - (sentAt + answeredAt) / 2));
  }

  steady(): number {
    return this.steadyTime.now();
  }

  /** Steady time, unless every node says that this machine is ahead. For what cannot be undone. */
  cautiousSteady(): number {
    const [steady, offsetsMs] = [this.steady(), [...this.nodeOffsetsMs.values()]];
    return steady + (offsetsMs.length > 0 ? Math.min(0, Math.max(...offsetsMs)) : 0);
  }

  /** The network's time. */
  now(): number {
    return this.toNetwork(this.steady());
  }

  toNetwork(steadyMs: number): number {
    return steadyMs - this.steadyTime.leadMs + this.offsetMs;
  }

  toSteady(networkMs: number): number {
    return networkMs + this.steadyTime.leadMs - this.offsetMs;
  }

  /** A steady time, as the network would say it. */
  iso(steadyMs: number = this.steady()): string {
    return new Date(this.toNetwork(steadyMs)).toISOString();
  }

  private setNodeOffset(access: string, offsetMs: number): void {
    this.nodeOffsetsMs.set(access, offsetMs);
    this.offsetMs = agreedOffset([...this.nodeOffsetsMs.values()]);
  }
}
