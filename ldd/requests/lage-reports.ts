import type { Group } from "../../common/protocol/records/group.js";
import type { SituationReport } from "../../schemas/index.js";
import { isFirstReport, isLastReport } from "../../schemas/lage/identifiers.js";
import type { ReportFacts } from "../../schemas/lage/leadership.js";
import type { Archive } from "../archive/archive.js";
import { groupIn, lageNamedIn, messageIn, REPORT, seenGroupsIn, type ArchiveEntry } from "../archive/entry.js";

/** What the Lage rules need to know about an archived report, and where the report stands in the archive. */
export interface ArchivedReportFacts extends ReportFacts<Group> {
  index: number;
  archivedAt: number;
  /** The `ReportIdSequence`. */
  number: number;
}

/** Reads an entry as a report on this Lage. It returns undefined if the entry is anything else. */
export function reportIn(entry: ArchiveEntry, lageId: string): ArchivedReportFacts | undefined {
  const message = messageIn(entry);
  if (message.type !== REPORT || lageNamedIn(message) !== lageId || !entry.signature) return undefined;
  const report = message.data as SituationReport;
  return {
    index: entry.index,
    archivedAt: Date.parse(entry.archivedAt),
    number: Number(report.ReportIdSequence),
    sender: message.source,
    isFirst: isFirstReport(report),
    isLast: isLastReport(report),
    through: groupIn(entry),
    seen: seenGroupsIn(entry),
  };
}

const MAX_REPORTS_IN_MEMORY = 200;

/**
 * The reports on a Lage among the archive's first `size` entries, in archive order. Anyone can send any number of
 * reports on a Lage, so only a short Lage is held in memory. For a long one, each pass reads the archive again.
 */
export class LageReports implements Iterable<ArchivedReportFacts> {
  /** The Lage's latest report. It is known once a pass has come to its end. */
  last: ArchivedReportFacts | undefined;
  private all: ArchivedReportFacts[] | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly lageId: string,
    private readonly size: number,
  ) {}

  *[Symbol.iterator](): Generator<ArchivedReportFacts> {
    if (this.all) return yield* this.all;
    const read: ArchivedReportFacts[] = [];
    let latest: ArchivedReportFacts | undefined;
    for (const entry of this.archive.entries({ lage: this.lageId }, this.size)) {
      const report = reportIn(entry, this.lageId);
      if (!report) continue;
      latest = report;
      if (read.length <= MAX_REPORTS_IN_MEMORY) read.push(report);
      yield report;
    }
    this.last = latest;
    if (read.length <= MAX_REPORTS_IN_MEMORY) this.all = read;
  }
}
