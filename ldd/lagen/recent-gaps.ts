import { setImmediate as nextTurn } from "node:timers/promises";
import type { LageGap } from "../../common/admin/api/ldd-schemas.js";
import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import type { LageSummaries } from "./lage-summaries.js";
import type { LageSummary } from "./lage-summary.js";

/** A gap that nobody can fill must not keep the alert on for ever. `vidal ldd verify` names the older ones too. */
const RECENT_DAYS = 7;
const SHORTEST_PAUSE_MS = 1000;
/** A pause this many times as long as the round before it leaves the time to archiving, however long the Lagen are. */
const PAUSE_PER_ROUND = 20;

/** Keeps track of the gaps in the Lagen that had a report within the last days, for the console and the metrics. */
export class RecentGaps {
  private readonly byLage = new Map<string, { missingNumbers: number[]; changedAt: number }>();
  private readonly loop: WorkLoop;
  private readonly unwatch: () => void;
  /** The entries below this index have been looked at. It is undefined until the first round has ended. */
  private examined: number | undefined;
  private roundMs = 0;
  private stopped = false;

  constructor(
    private readonly archive: WritableArchive,
    private readonly summaries: LageSummaries,
    private readonly log: Log,
  ) {
    this.loop = new WorkLoop(() => this.examineNewEntries(), {
      gapMs: () => Math.max(SHORTEST_PAUSE_MS, PAUSE_PER_ROUND * this.roundMs),
      onError: (error) => log.debug({ reason: errorMessage(error) }, "Cannot look for gaps"),
    });
    this.unwatch = archive.watch(() => this.loop.wake());
    this.loop.wake();
  }

  /** Lists the gaps, the latest Lage first. It returns undefined while they are not yet known. */
  list(now: number = Date.now()): LageGap[] | undefined {
    if (this.examined === undefined) return undefined;
    return [...this.byLage]
      .filter(([, { changedAt }]) => changedAt >= now - RECENT_DAYS * DAY_MS)
      .sort(([, one], [, other]) => other.changedAt - one.changedAt)
      .map(([lage, { missingNumbers }]) => ({ lage, missingNumbers }));
  }

  stop(): Promise<void> {
    this.stopped = true;
    this.unwatch();
    return this.loop.stop();
  }

  private async examineNewEntries(): Promise<void> {
    const { archive } = this;
    const end = archive.size;
    const start =
      this.examined ?? archive.rangeOf({ from: new Date(Date.now() - RECENT_DAYS * DAY_MS).toISOString() }).start;
    this.roundMs = 0;
    for (const id of archive.lagenIn({ start, end })) {
      const startedAt = performance.now();
      this.examine(id, end);
      this.roundMs += performance.now() - startedAt;
      await nextTurn();
      if (this.stopped) return;
    }
    this.examined = end;
  }

  private examine(id: string, size: number): void {
    let summary: LageSummary | undefined;
    try {
      summary = this.summaries.of(id, size);
    } catch {
      // The verification reports a damaged entry. Here it must not hide the gaps in all other Lagen.
      this.log.warn({ lage: id }, `A Lage cannot be read. Run "vidal ldd verify"`);
    }
    if (!summary?.missingNumbers.length) this.byLage.delete(id);
    else this.byLage.set(id, { missingNumbers: summary.missingNumbers, changedAt: summary.latest.archivedAt });
  }
}
