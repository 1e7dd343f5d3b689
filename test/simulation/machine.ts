import { Disk } from "./disk.js";
import type { Line } from "./line.js";

/** The date on which every simulation begins. */
export const EPOCH_MS = Date.parse("2030-07-14T03:00:00Z");

/** A computer, with a clock, a disk and lines of its own. */
export class Machine {
  readonly disk: Disk;
  /** The line to each node, by the node's URL. */
  readonly lines = new Map<string, Line>();
  /** How far this machine's clock is ahead of true time. */
  clockErrorMs = 0;
  boots = 0;
  bootedAt = 0;

  constructor(
    readonly name: string,
    folder: string,
  ) {
    this.disk = new Disk(folder);
  }

  clockAt(trueMs: number): number {
    return Math.floor(EPOCH_MS + trueMs + this.clockErrorMs);
  }
}
