/** A report as the Lagebild stores it, and how pages name and order reports. */
import type { Normalised, SituationReport } from "../../schemas/index.js";
import type { GroupState } from "../../schemas/lage/leadership.js";

export const REPORT = "vidal_reports/situationReport";
export const REPORT_TYPES = { 1: "Sofortmeldung", 2: "Folgemeldung", 3: "Zusatzmeldung", 4: "Schlussmeldung" } as const;

export type Report = Normalised<SituationReport>;

/** A report that this Lagebild has received or sent. It is stored as JSON, so its keys must not be renamed. */
export interface StoredReport {
  messageId: string;
  sender: string;
  /** The AGS in the sender's OID. A foreign OID has none. */
  senderAgs?: string;
  sentAt: string;
  /** The group through which the report was sent, as it was then. */
  group?: GroupState;
  /** True if the sender was no member of that group. */
  fromOutside?: boolean;
  /**
   * If the report did not come through a group named after its Lage: the groups of that name when it arrived. Reports
   * that were fetched from the LDD or stored by an earlier release lack this list.
   */
  seenGroups?: GroupState[];
  /** How the report first got here. */
  via: "inbox" | "archive" | "outbox";
  /** The report's place in the Lage's history, once the LDD has replayed it. */
  replayPosition?: number;
  /** True once the LDD has replayed the report as part of a Lage that it calls closed. */
  replayedAsClosed?: boolean;
  report: Report;
}

/** Leaves out a group's members, since there may be a thousand of them and the Lage rules need none. */
export function storedGroupOf({ id, owner, kind, description, version }: GroupState): GroupState {
  return { id, owner, kind, description, version };
}

export function reportTypeName({ ReportType, ReportType2 }: Pick<Report, "ReportType" | "ReportType2">): string {
  const second = ReportType2 && ReportType2 !== ReportType ? ` und ${REPORT_TYPES[ReportType2]}` : "";
  return REPORT_TYPES[ReportType] + second;
}

export function lageTitleOf({ EventType, EventLocation }: Partial<Report>): string {
  return [EventType, EventLocation].filter(Boolean).join(", ") || "Ohne Stichwort";
}

export function wasReplayed({ via, replayPosition }: StoredReport): boolean {
  return via === "archive" || replayPosition !== undefined;
}

export function numberOf({ report }: StoredReport): number {
  return report.ReportIdSequence;
}

/** Sorts reports by their time of sending, oldest first. The result does not depend on the order of arrival. */
export function inTimeOrder(reports: StoredReport[]): StoredReport[] {
  return reports.toSorted(
    (one, other) =>
      Date.parse(one.sentAt) - Date.parse(other.sentAt) ||
      numberOf(one) - numberOf(other) ||
      one.messageId.localeCompare(other.messageId),
  );
}

/** Returns the time that a report states for itself, or the time of sending if the stated one lies after that. */
export function contentTimeOf({ report, sentAt }: StoredReport): number {
  return Math.min(Date.parse(report.ReportTimestamp), Date.parse(sentAt));
}
