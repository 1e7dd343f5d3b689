import { setImmediate as nextTurn } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { addressingUnder } from "../../client/lage-addressing.js";
import type { LageGap } from "../../common/admin/api/ldd-schemas.js";
import { findOpenedLage } from "../../schemas/lage/leadership.js";
import type { Archive, EntrySelection } from "../archive/archive.js";
import { LageReports } from "../requests/lage-reports.js";
import { summariseLage, type LageSummary } from "./lage-summary.js";

interface CachedSummary {
  /** The summary holds until an entry after this one concerns the Lage. */
  lastIndex: number;
  summary: LageSummary | undefined;
}

const CACHE_BYTES = 32 * 1024 * 1024;

/**
 * Derives the summaries of Lagen from the archive. They are not stored, so they can never disagree with the entries, and
 * a standby or a restored copy has the same ones.
 */
export class LageSummaries {
  private readonly cache = new LRUCache<string, CachedSummary>({
    maxSize: CACHE_BYTES,
    sizeCalculation: (cached) => JSON.stringify(cached).length,
  });

  constructor(
    private readonly archive: Archive,
    private readonly rootOid: string,
  ) {}

  /** Sums up a Lage from the archive's first `size` entries. It returns undefined if nobody has opened the Lage. */
  of(id: string, size: number = this.archive.size): LageSummary | undefined {
    const lastIndex = Math.min(this.archive.lastIndexOf(id) ?? -1, size - 1);
    const cached = this.cache.get(id);
    if (cached?.lastIndex === lastIndex) return cached.summary;
    const reports = new LageReports(this.archive, id, size);
    const lage = findOpenedLage(addressingUnder(this.rootOid), id, reports);
    const summary = lage && summariseLage(lage, reports);
    this.cache.set(id, { lastIndex, summary });
    return summary;
  }

  /** Finds the gaps in the Lagen that the selected entries concern. Other work can run between two Lagen. */
  async gapsIn(selection: EntrySelection, size: number = this.archive.size): Promise<LageGap[]> {
    const { archive } = this;
    const ids = selection.lage === undefined ? archive.lagenIn(archive.rangeOf(selection, size)) : [selection.lage];
    const gaps: LageGap[] = [];
    for (const lage of ids) {
      const missingNumbers = this.of(lage, size)?.missingNumbers ?? [];
      if (missingNumbers.length > 0) gaps.push({ lage, missingNumbers });
      await nextTurn();
    }
    return gaps;
  }
}
