/** Sums up what the archive has of a Lage, and which numbers it lacks. */
import { MAX_REPEATS_OF_NUMBER } from "../../schemas/applications/archive.js";
import { closesLage, isFromLead } from "../../schemas/lage/leadership.js";
import { FIRST_NUMBER, LAST_NUMBER, missingNumbersBelow } from "../../schemas/lage/numbering.js";
import type { ArchivedReportFacts } from "../requests/lage-reports.js";
import { belongsTo, type ArchivedLage } from "../requests/replay-rules.js";

export interface LageSummary {
  lage: ArchivedLage;
  /** The latest report that belongs to the Lage. */
  latest: ArchivedReportFacts;
  /** The first Schlussmeldung that closes the Lage. */
  closing?: ArchivedReportFacts;
  /** The number of each report that belongs to the Lage, in ascending order. */
  numbers: number[];
  missingNumbers: number[];
}

/** An operator may register another version of `vidal_reports`, whose schema allows any number. */
function hasProperNumber({ number }: ArchivedReportFacts): boolean {
  return Number.isInteger(number) && number >= FIRST_NUMBER && number <= LAST_NUMBER;
}

/**
 * A number is missing if it lies below the lead's highest, so neither an outsider nor a member can cause a gap. Some
 * systems give a Lage's first report the number 1, so nothing is missing below the first report.
 */
export function summariseLage(lage: ArchivedLage, reports: Iterable<ArchivedReportFacts>): LageSummary {
  const { opening } = lage;
  const reportsByNumber = new Map<number, number>();
  let highestOfLead = FIRST_NUMBER;
  let latest = opening;
  let closing: ArchivedReportFacts | undefined;
  for (const report of reports) {
    if (!closing && closesLage(lage, report)) closing = report;
    if (report === closing || belongsTo(lage, report)) latest = report;
    if (!belongsTo(lage, report) || !hasProperNumber(report)) continue;
    reportsByNumber.set(report.number, (reportsByNumber.get(report.number) ?? 0) + 1);
    if (isFromLead(lage, report)) highestOfLead = Math.max(highestOfLead, report.number);
  }
  const numbers = [...reportsByNumber]
    .flatMap(([number, count]) => Array<number>(Math.min(count, MAX_REPEATS_OF_NUMBER)).fill(number))
    .sort((one, other) => one - other);
  const firstNumber = opening.isFirst ? opening.number : FIRST_NUMBER;
  const missingNumbers = missingNumbersBelow(highestOfLead, new Set(numbers)).filter((number) => number >= firstNumber);
  return { lage, latest, closing, numbers, missingNumbers };
}
