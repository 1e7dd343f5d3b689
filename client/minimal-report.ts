import { normalise, type SituationReport } from "../schemas/index.js";

/**
 * The fields that AP2 requires, those that tie a report to its Lage, and those that a Stab needs first: what has
 * happened, where, and to how many people.
 */
const MINIMAL_FIELDS = [
  "SenderAuthority",
  "SenderOfficer",
  "SenderTelephone",
  "Exercise",
  "ReportId",
  "ReportRootId",
  "ReportIdSequence",
  "ReportType",
  "ReportType2",
  "ReportTimestamp",
  "ReportApprovalTimestamp",
  "ReportApprovalOfficer",
  "EventTimestamp",
  "EventReportTimestamp",
  "EventType",
  "EventLocation",
  "EventCoordinate",
  "ActivateCrisisManagement",
  "EventDetailsPersonsInjured1",
  "EventDetailsPersonsInjured2",
  "EventDetailsPersonsInjured3",
  "EventDetailsPersonsInjured4",
  "EventDetailsPersonsMissing",
  "EventDetailsPersonsInvolved",
];

/** Returns a valid report with only the minimal fields and those in `keep`, for a narrow route (AP2 5.2). */
export function reduceReport(report: SituationReport, keep: string[] = []): SituationReport {
  const wanted = new Set([...MINIMAL_FIELDS, ...keep]);
  const fields = Object.entries(normalise("vidal_reports/situationReport", report));
  return Object.fromEntries(fields.filter(([name]) => wanted.has(name))) as SituationReport;
}
