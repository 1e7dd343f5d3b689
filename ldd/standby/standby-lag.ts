import { VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { LddConfig } from "../config.js";

/** A standby this close behind is waited for again. */
const CAUGHT_UP_WITHIN_ENTRIES = 500;

/** Holds each confirmation back until the standby has the entry too. */
export class StandbyLag {
  copiedEntries = 0;
  /** When the standby last reported, by `performance.now`. */
  heardAt: number | undefined;
  private goesOnAlone = false;
  /** Entries below this may have been confirmed without a copy. */
  private uncopiedBelow: number | undefined;
  private readonly waiting = new Set<{ index: number; release: () => void }>();

  constructor(
    private readonly settings: NonNullable<LddConfig["standby"]>,
    private readonly log: Log,
  ) {}

  /** The standby has `copiedEntries` of the archive's `size` entries on its disk. */
  onCopied(copied: number, size: number): void {
    [this.copiedEntries, this.heardAt] = [copied, performance.now()];
    for (const { index, release } of this.waiting) if (index < copied) release();
    if (this.goesOnAlone && size - copied <= CAUGHT_UP_WITHIN_ENTRIES)
      [this.goesOnAlone, this.uncopiedBelow] = [false, size];
    if (this.goesOnAlone || copied < (this.uncopiedBelow ?? Infinity)) return;
    this.uncopiedBelow = undefined;
    this.log.info({ copied }, "The standby has every confirmed entry again");
  }

  /** Resolves when this entry may be confirmed. Otherwise its message stays in the inbox, and comes again. */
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
    const copy = new Promise<void>((resolve) => (waiter.release = resolve));
    this.waiting.add(waiter);
    signal.addEventListener("abort", waiter.release);
    await waitAtMost(this.settings.waitSeconds * 1000, copy);
    signal.removeEventListener("abort", waiter.release);
    this.waiting.delete(waiter);
  }
}
