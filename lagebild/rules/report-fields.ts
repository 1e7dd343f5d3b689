/** Lists a report's fields for display, and finds what has changed between two reports. */
import { fieldOf, fieldsOf, type FieldInfo } from "../../schemas/index.js";
import { REPORT, type Report } from "./stored-report.js";

export type FieldValue = string | number | boolean | undefined;

export const REPORT_FIELDS = fieldsOf(REPORT).filter(({ block, name }) => block && name !== "NumberRefReportRootId");

/** The figures about people, with headings short enough for a table. */
export const CASUALTIES = [
  { name: "EventDetailsPersonsInjured1", short: "SK 1" },
  { name: "EventDetailsPersonsInjured2", short: "SK 2" },
  { name: "EventDetailsPersonsInjured3", short: "SK 3" },
  { name: "EventDetailsPersonsInjured4", short: "SK 4" },
  { name: "EventDetailsPersonsMissing", short: "Vermisst" },
  { name: "EventDetailsPersonsInvolved", short: "Betroffen" },
] as const;

/** These fields differ in every report, so they are not listed as changes. */
const ALWAYS_CHANGING_FIELDS = /^(Report|SenderOfficer$)/;

export function valueIn(report: Partial<Report>, name: string): FieldValue {
  return (report as Record<string, FieldValue>)[name];
}

export function titleOfField(name: string): string {
  return fieldOf(REPORT, name)?.title ?? name;
}

/** Returns the fixed fields, and the numbered ones that these reports have. */
export function fieldsIn(...reports: Partial<Report>[]): FieldInfo[] {
  const numbered = new Set(reports.flatMap(Object.keys).filter((name) => name.startsWith("RefReportRootId")));
  return [...REPORT_FIELDS, ...[...numbered].sort().flatMap((name) => fieldOf(REPORT, name) ?? [])];
}

export interface FieldChange {
  field: FieldInfo;
  before: FieldValue;
  after: FieldValue;
}

function comparable({ kind }: FieldInfo, value: FieldValue): FieldValue {
  if (kind === "boolean") return value ?? false;
  if (typeof value !== "string") return value;
  // The form drops a time's seconds and the space around a text. Neither counts as a change.
  return kind === "time" ? Math.floor(Date.parse(value) / 60_000) : value.replaceAll("\r\n", "\n").trim();
}

export function changesBetween(previous: Partial<Report>, next: Report): FieldChange[] {
  return fieldsIn(previous, next)
    .filter(({ name }) => !ALWAYS_CHANGING_FIELDS.test(name))
    .map((field) => ({ field, before: valueIn(previous, field.name), after: valueIn(next, field.name) }))
    .filter(({ field, before, after }) => comparable(field, before) !== comparable(field, after));
}
