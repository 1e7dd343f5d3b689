import { LIMITS } from "../../../common/base/limits.js";
import { DAY_MS } from "../../../common/base/time/units.js";
import type { LagemodulConfig } from "../../config.js";

/** Counting a long inbox takes milliseconds, so a count is used for this long. */
const RECOUNT_MS = 1000;

/** Says for how long an inbox keeps a message past its deadline, by the setting `keepLate` and within its limit. */
export class LateKeeping {
  private readonly daysByOwner: Map<string, number>;
  private readonly counts = new Map<string, { waiting: number; at: number }>();

  constructor(
    settings: LagemodulConfig["keepLate"],
    private readonly waitingCount: (owner: string) => number,
  ) {
    this.daysByOwner = new Map(settings.map(({ participant, days }) => [participant, days]));
  }

  /** The longest time that any message of this participant is kept. */
  longestMs(owner: string): number {
    return (this.daysByOwner.get(owner) ?? 0) * DAY_MS;
  }

  /** The time for a message that arrives now. It is 0 while the inbox is too long, so that it cannot fill the disk. */
  grantMs(owner: string, now: number): number {
    if (!this.daysByOwner.has(owner)) return 0;
    let count = this.counts.get(owner);
    if (!count || now - count.at >= RECOUNT_MS) {
      count = { waiting: this.waitingCount(owner), at: now };
      this.counts.set(owner, count);
    }
    return count.waiting < LIMITS.lateMessagesPerParticipant ? this.longestMs(owner) : 0;
  }
}
