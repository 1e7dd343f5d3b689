import { VidalError } from "../common/errors/error.js";
import type { Log } from "../common/log/log.js";
import { within } from "../common/timing/pause.js";
import type { LddConfig } from "./config.js";

/** A standby this close behind is waited for again. */
const NEARLY_IN_STEP = 500;

/** Holds each confirmation back until the standby has the entry too. */
export class StandbyLag {
  copied = 0;
  /** When the standby last reported, by `performance.now`. */
  heardAt: number | undefined;
  private alone = false;
  /** Entries below this may have been confirmed without a copy. */
  private exposedBelow: number | undefined;
  private readonly waiting = new Set<{ index: number; release: () => void }>();

  constructor(
    private readonly settings: NonNullable<LddConfig["standby"]>,
    private readonly log: Log,
  ) {}

  /** The standby has `copied` of the archive's `size` entries on its disk. */
  report(copied: number, size: number): void {
    [this.copied, this.heardAt] = [copied, performance.now()];
    for (const { index, release } of this.waiting) if (index < copied) release();
    if (this.alone && size - copied <= NEARLY_IN_STEP) [this.alone, this.exposedBelow] = [false, size];
    if (this.alone || copied < (this.exposedBelow ?? Infinity)) return;
    this.exposedBelow = undefined;
    this.log.info({ copied }, "The standby has every confirmed entry again");
  }

  /** Resolves when this entry may be confirmed. Otherwise its message stays in the inbox, and comes again. */
  async confirmable(index: number, signal: AbortSignal): Promise<void> {
    if (index < this.copied || this.alone) return;
    if (!signal.aborted) await this.copyOf(index, signal);
    if (index < this.copied) return;
    if (this.settings.required || signal.aborted) {
      throw new VidalError(
        "UNAVAILABLE",
        "The standby lacks new entries, so they are not confirmed. Start the standby.",
      );
    }
    if (!this.alone) {
      const consequence =
        "Entries are now confirmed without a copy, and a take-over would lose them. Start the standby";
      this.log.warn({ copied: this.copied }, `The standby does not follow. ${consequence}`);
    }
    this.alone = true;
  }

  private async copyOf(index: number, signal: AbortSignal): Promise<void> {
    const waiter = { index, release: (): void => undefined };
    const copy = new Promise<void>((resolve) => (waiter.release = resolve));
    this.waiting.add(waiter);
    signal.addEventListener("abort", waiter.release);
    await within(this.settings.waitSeconds * 1000, copy);
    signal.removeEventListener("abort", waiter.release);
    this.waiting.delete(waiter);
  }
}
