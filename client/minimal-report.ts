import { normalise, type SituationReport } from "../schemas/index.js";

/** What AP2 requires, what ties a report to its Lage, and what a Stab needs first: what, where, and how many people. */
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

/** A valid report with the minimal set of fields, for a narrow route (AP2 5.2). `keep` names further ones. */
export function reduceReport(report: SituationReport, keep: string[] = []): SituationReport {
  const wanted = new Set([...MINIMAL_FIELDS, ...keep]);
  const fields = Object.entries(normalise("vidal_reports/situationReport", report));
  return Object.fromEntries(fields.filter(([name]) => wanted.has(name))) as SituationReport;
}
