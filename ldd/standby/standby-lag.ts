import { VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { LddConfig } from "../config.js";

/** The leader waits for the standby again once that lacks no more than this many entries. */
const CAUGHT_UP_WITHIN_ENTRIES = 500;

/**
 * Holds back the commit of each message until the standby has its entry on disk too. The commit removes the message
 * from the inbox and tells its sender that it is archived, so a take-over would lose an entry that was committed
 * without a copy.
 *
 * If the copy does not come within `waitSeconds`, the operator's setting decides. With `required`, the message is not
 * committed, and comes again. Without it, the leader warns and goes on alone. It then waits for no copy until the
 * standby has nearly caught up, since otherwise every message would be delayed by the whole wait.
 */
export class StandbyLag {
  copiedEntries = 0;
  /** The time of the standby's last request, by `performance.now`. */
  heardAt: number | undefined;
  private goesOnAlone = false;
  /** Entries below this index may have been committed without a copy. The log says when the standby has them all. */
  private uncopiedBelow: number | undefined;
  private readonly waiting = new Set<{ index: number; release: () => void }>();

  constructor(
    private readonly settings: NonNullable<LddConfig["standby"]>,
    private readonly log: Log,
  ) {}

  /** Notes that the standby has `copied` of the archive's `size` entries on its disk. */
  onCopied(copied: number, size: number): void {
    this.copiedEntries = copied;
    this.heardAt = performance.now();
    for (const { index, release } of this.waiting) if (index < copied) release();
    if (this.goesOnAlone && size - copied <= CAUGHT_UP_WITHIN_ENTRIES) {
      this.goesOnAlone = false;
      this.uncopiedBelow = size;
    }
    if (this.goesOnAlone || copied < (this.uncopiedBelow ?? Infinity)) return;
    this.uncopiedBelow = undefined;
    this.log.info({ copied }, "The standby has every confirmed entry again");
  }

  /**
   * Resolves when this entry's message may be committed. If it rejects, the message stays in the inbox and comes again.
   */
  async waitUntilCommittable(index: number, signal: AbortSignal): Promise<void> {
    if (index < this.copiedEntries || this.goesOnAlone) return;
    if (!signal.aborted) await this.waitForCopy(index, signal);
    if (index < this.copiedEntries) return;
    if (this.settings.required || signal.aborted) {
      throw new VidalError(
        "UNAVAILABLE",
        "The standby lacks new entries, so they are not confirmed. Start the standby.",
      );
    }
    if (!this.goesOnAlone) {
      const consequence =
        "Entries are now confirmed without a copy, and a take-over would lose them. Start the standby";
      this.log.warn({ copied: this.copiedEntries }, `The standby does not follow. ${consequence}`);
    }
    this.goesOnAlone = true;
  }

  private async waitForCopy(index: number, signal: AbortSignal): Promise<void> {
    const waiter = { index, release: (): void => undefined };
    const copy = new Promise<void>((resolve) => {
      waiter.release = resolve;
    });
    this.waiting.add(waiter);
    signal.addEventListener("abort", waiter.release);
    await waitAtMost(this.settings.waitSeconds * 1000, copy);
    signal.removeEventListener("abort", waiter.release);
    this.waiting.delete(waiter);
  }
}
