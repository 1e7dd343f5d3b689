/** Decides which reports the LDD replays, and to whom. `schemas/lage/` decides who opened, leads and closes a Lage. */
import { DAY_MS } from "../../common/base/time/units.js";
import type { Group } from "../../common/protocol/records/group.js";
import { closesLage, groupAt, type OpenedLage } from "../../schemas/lage/leadership.js";
import type { ArchivedReportFacts } from "./lage-reports.js";

export type ArchivedLage = OpenedLage<ArchivedReportFacts>;

export type ReplayRefusal = "NOT_FOUND" | "LAGE_CLOSED" | "NOT_A_MEMBER";

const QUIET_FOR_REPORT_MS = 250;
const QUIET_FOR_SCHLUSSMELDUNG_MS = 2000;

/** A report belongs to a Lage if a member sent it to the Lage's group or directly to the LDD. */
export function belongsTo(lage: ArchivedLage, report: ArchivedReportFacts): boolean {
  if (report.index === lage.opening.index) return true;
  if (report.through && report.through.id !== lage.group?.id) return false;
  return groupAt(lage, report)?.members.includes(report.sender) ?? report.sender === lage.opening.sender;
}

/** Returns who was in the Lage's group at the time of a report. A Lage without a group has only its opener. */
export function membersAt(lage: ArchivedLage, report: ArchivedReportFacts): string[] {
  return groupAt(lage, report)?.members ?? [lage.opening.sender];
}

/** Returns the time from which on a Schlussmeldung must have been archived for its Lage to be still replayed. */
export function replayClosedSince(setting: { days: number } | undefined, now: number): number | undefined {
  return setting && now - setting.days * DAY_MS;
}

/**
 * Returns the archive indexes of the reports to replay, or the reason to refuse. `known` is the Lage as the archive
 * shows it. `current` is the Lage's group as it is now, and undefined if that group is deleted. A Lage that was closed
 * at `closedSince` or later is replayed to those who were members at its first Schlussmeldung.
 */
export function answerFor(
  requester: string,
  known: ArchivedLage | undefined,
  current: Group | undefined,
  reports: Iterable<ArchivedReportFacts>,
  closedSince?: number,
): number[] | ReplayRefusal {
  if (!known) return "NOT_FOUND";
  const lage = { ...known, group: current ?? known.group };
  const indexes: number[] = [];
  let closing: ArchivedReportFacts | undefined;
  for (const report of reports) {
    if (!closing && closesLage(lage, report)) {
      if (closedSince === undefined || report.archivedAt < closedSince) return "LAGE_CLOSED";
      closing = report;
    }
    if (belongsTo(lage, report)) indexes.push(report.index);
  }
  const members = closing ? membersAt(known, closing) : current?.members;
  return members?.includes(requester) ? indexes : "NOT_A_MEMBER";
}

/**
 * A request can overtake reports that were sent before it. This returns how long the Lage must have had no new entry
 * before the answer may be sent. It returns 0 where a report that is still under way would do no harm.
 */
export function quietMsBefore(
  answer: number[] | ReplayRefusal,
  requester: string,
  current: Group | undefined,
  lastReport: ArchivedReportFacts | undefined,
): number {
  if (answer === "LAGE_CLOSED") return 0;
  // A group is deleted right after its Schlussmeldung was sent, and the deletion travels faster than the report.
  if (answer === "NOT_A_MEMBER") return current ? 0 : QUIET_FOR_SCHLUSSMELDUNG_MS;
  // A requester that was a member at the last report gets the later ones from their senders.
  const getsNewReports = lastReport?.through?.members.includes(requester);
  return answer !== "NOT_FOUND" && getsNewReports ? 0 : QUIET_FOR_REPORT_MS;
}
