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
}

/** Reads an entry as a report on this Lage. It returns undefined if the entry is anything else. */
export function reportIn(entry: ArchiveEntry, lageId: string): ArchivedReportFacts | undefined {
  const message = messageIn(entry);
  if (message.type !== REPORT || lageNamedIn(message) !== lageId || !entry.signature) return undefined;
  const report = message.data as SituationReport;
  return {
    index: entry.index,
    archivedAt: Date.parse(entry.archivedAt),
    sender: message.source,
    isFirst: isFirstReport(report),
    isLast: isLastReport(report),
    through: groupIn(entry),
    seen: seenGroupsIn(entry),
  };
}

/**
 * The reports on a Lage among the archive's first `size` entries, in archive order. Anyone can send any number of
 * reports on a Lage, so they are not held in memory, and each pass reads them from the archive again.
 */
export class LageReports implements Iterable<ArchivedReportFacts> {
  /** The Lage's latest report. It is known once a pass has come to its end. */
  last: ArchivedReportFacts | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly lageId: string,
    private readonly size: number,
  ) {}

  *[Symbol.iterator](): Generator<ArchivedReportFacts> {
    let latest: ArchivedReportFacts | undefined;
    for (const entry of this.archive.entries({ lage: this.lageId }, this.size)) {
      const report = reportIn(entry, this.lageId);
      if (!report) continue;
      latest = report;
      yield report;
    }
    this.last = latest;
  }
}
