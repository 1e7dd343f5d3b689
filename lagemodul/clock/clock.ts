/**
 * Clock correction. A message's deadline is an absolute time that the sender's Lagemodul signs and the recipient's
 * enforces. If either machine's clock were a few minutes wrong, messages with a short timeout would expire on arrival.
 * The Lagemodul therefore works with three kinds of time:
 *
 * - The machine's clock, `Date.now()`, may be wrong, and may be set at any moment.
 * - Steady time is the machine's clock without its jumps (steady-time.ts). The times of messages in the store and the
 *   timers for them use it, so that neither correcting the clock nor setting it by up to 30 minutes changes how long a
 *   message waits.
 * - Network time is the machine's clock plus `offsetMs`. Times that are signed or shown are converted to it, and
 *   deadlines that arrive are converted from it.
 *
 * The offset comes from the nodes. A node's answers to the log-in and to every report carry its time, which is compared
 * with the middle of the request's round trip. The offset is the median of these differences. With an even number of
 * nodes this machine votes too, with a difference of 0, so that with two nodes any single wrong clock is outvoted, be
 * it a node's or this machine's. A single node is simply followed. The correction is limited to 6 hours, and the
 * machine's clock itself is never set.
 */
import type { Store } from "../../common/base/storage/store.js";
import { SteadyTime } from "./steady-time.js";

/** Two clocks that differ by less than this count as equal, since the measurement is no more precise. */
const NOISE_MS = 1000;
/** A larger difference is not drift, and following it would let a node revive messages that are long forgotten. */
const LARGEST_CORRECTION_MS = 6 * 3_600_000;
/** The operator gets an alarm when a node's clock differs from this machine's by more than this. */
export const CLOCK_ALARM_MS = 30_000;

/**
 * What to add to this machine's clock, given how far each node's clock is ahead of it. With an even number of nodes
 * this machine votes too, with an offset of 0, so that there is always a median.
 */
export function agreedOffset(nodeOffsetsMs: number[]): number {
  const votes = (nodeOffsetsMs.length % 2 === 0 ? [0, ...nodeOffsetsMs] : nodeOffsetsMs).toSorted((a, b) => a - b);
  const median = votes[(votes.length - 1) / 2] ?? 0;
  if (Math.abs(median) < NOISE_MS) return 0;
  return Math.round(Math.max(-LARGEST_CORRECTION_MS, Math.min(LARGEST_CORRECTION_MS, median)));
}

export class Clock {
  offsetMs = 0;
  /** By the node's URL: how far its clock is ahead of this machine's. A node that is unreachable keeps its vote. */
  readonly nodeOffsetsMs = new Map<string, number>();
  private readonly steadyTime: SteadyTime;

  constructor(store: Store) {
    this.steadyTime = new SteadyTime(store, (jumpMs) => {
      // When this machine's clock is set, the measured offsets change by as much, and network time does not move.
      for (const [access, offsetMs] of this.nodeOffsetsMs) this.setNodeOffset(access, offsetMs - jumpMs);
    });
  }

  /** `sentAt` and `answeredAt` are readings of the machine's clock around the request that returned `nodeTime`. */
  measureNodeOffset(access: string, sentAt: number, nodeTime: number, answeredAt: number): void {
    // Reading steady time detects a jump of the machine's clock. That must happen first, because the new offset already
    // includes the jump, and a later detection would subtract it a second time.
    this.steady();
    // A slow answer says little about when the node read its clock, so it is used only if there is no earlier one.
    if (Math.abs(answeredAt - sentAt) > NOISE_MS && this.nodeOffsetsMs.has(access)) return;
    this.setNodeOffset(access, Math.round(nodeTime - (sentAt + answeredAt) / 2));
  }

  steady(): number {
    return this.steadyTime.now();
  }

  /**
   * Steady time, moved back if every node says that this machine is ahead. Use it for what cannot be undone, such as
   * forgetting message ids. Unlike `offsetMs`, this correction has no limit.
   */
  cautiousSteady(): number {
    const steady = this.steady();
    const offsetsMs = [...this.nodeOffsetsMs.values()];
    return steady + (offsetsMs.length > 0 ? Math.min(0, Math.max(...offsetsMs)) : 0);
  }

  /** The present network time. */
  now(): number {
    return this.toNetwork(this.steady());
  }

  toNetwork(steadyMs: number): number {
    return steadyMs - this.steadyTime.leadMs + this.offsetMs;
  }

  toSteady(networkMs: number): number {
    return networkMs + this.steadyTime.leadMs - this.offsetMs;
  }

  /** Converts a steady time to network time, in ISO 8601. */
  iso(steadyMs: number = this.steady()): string {
    return new Date(this.toNetwork(steadyMs)).toISOString();
  }

  private setNodeOffset(access: string, offsetMs: number): void {
    this.nodeOffsetsMs.set(access, offsetMs);
    this.offsetMs = agreedOffset([...this.nodeOffsetsMs.values()]);
  }
}
