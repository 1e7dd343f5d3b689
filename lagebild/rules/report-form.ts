/** Converts a report to the values of its form, and the posted values back to a report. */
import { formatNumber, fromTimeInput, toTimeInput } from "../../common/web/pages/german-format.js";
import { ApplicationCatalogue, numberedKey, type FieldInfo } from "../../schemas/index.js";
import { REPORT_FIELDS, valueIn, type FieldValue } from "./report-fields.js";
import type { Report } from "./stored-report.js";

/** The text of each input as it was typed, by the field's name. */
export type FormValues = Record<string, string>;

/** The name of the one input that holds all Lagen that a report refers to. */
export const REFERENCES = "RefReportRootId";

/** The fields that people fill in. Ids, number, type and approval are added when the report is sent. */
export const WRITTEN_FIELDS = REPORT_FIELDS.filter(({ name }) => !name.startsWith("Report"));

/** The specification leaves these two fields optional, but without them nobody knows what a Lage is about. */
const ALSO_REQUIRED = ["EventType", "EventLocation"];
/** These values stand in for the fields that are added later, so that the schema can check the others. */
const PLACEHOLDER_FIELDS = {
  ReportId: "05000000.2601010000",
  ReportIdSequence: 0,
  ReportType: 1,
  ReportApprovalOfficer: "-",
  ReportTimestamp: "2026-01-01T00:00:00Z",
  ReportApprovalTimestamp: "2026-01-01T00:00:00Z",
};

/** The schema refuses this many references, so any further ones need not be read. */
const TOO_MANY_REFERENCES = 1001;

const catalogue = new ApplicationCatalogue();

export function isRequired({ name, required }: FieldInfo): boolean {
  return required || ALSO_REQUIRED.includes(name);
}

export function formValuesOf(report: Partial<Report>): FormValues {
  const shown = ({ name, kind }: FieldInfo): string => {
    const value = valueIn(report, name);
    if (typeof value === "boolean") return value ? "ja" : "nein";
    return kind === "time" && value ? toTimeInput(value) : String(value ?? "");
  };
  const references = Object.keys(report).filter((name) => name.startsWith(REFERENCES));
  return {
    ...Object.fromEntries(WRITTEN_FIELDS.map((field) => [field.name, shown(field)])),
    [REFERENCES]: references
      .sort()
      .map((name) => valueIn(report, name))
      .join(" "),
  };
}

/** Map apps give "51.22, 6.91". In and around Germany, the larger number can only be the latitude. */
function coordinateOf(text: string): string {
  const pair = /^(\d\d?\.\d+)[,; ]+(\d\d?\.\d+)$/.exec(text)?.slice(1) ?? [];
  const [lon, lat] = pair.sort((one, other) => Number(one) - Number(other));
  return Number(lon) < 20 && Number(lat) > 45 && Number(lat) < 57 ? `${lon},${lat},4326` : text;
}

/** Converts an input's text to its field's kind. Text that does not fit stays text, so that the schema refuses it. */
function valueOf({ kind }: FieldInfo, text: string, nowMs: number, before: FieldValue): FieldValue {
  if (kind === "time") {
    // The form shows no UTC offset. When the clocks go back, an hour comes twice, so a time that is carried over
    // unchanged is resolved near its earlier value, and does not move by an hour.
    const carried = typeof before === "string" && toTimeInput(before) === text;
    return fromTimeInput(text, carried ? Date.parse(before) : nowMs) ?? text;
  }
  if (kind === "boolean" && (text === "ja" || text === "nein")) return text === "ja";
  if (kind === "integer" && /^(\d{1,9}|\d{1,3}(\.\d{3})+)$/.test(text)) return Number(text.replaceAll(".", ""));
  return kind === "coordinate" ? coordinateOf(text) : text;
}

function correctionHintFor({ name, kind, maxLength }: FieldInfo): string {
  if (kind === "time") return "ein gültiges Datum mit Uhrzeit angeben";
  if (kind === "integer") return "eine ganze Zahl von 0 bis 99.999 angeben";
  if (kind === "boolean") return "ja oder nein wählen";
  if (kind === "coordinate") return "Breite und Länge angeben, etwa 51.22, 6.91, oder UTM wie 350120,5685210,25832";
  if (name.endsWith("Mail")) return "eine E-Mail-Adresse angeben";
  if (name.endsWith("Telephone")) return "eine Telefonnummer angeben, etwa 02104 99-0";
  return `auf ${formatNumber(maxLength)} Zeichen kürzen`;
}

/**
 * Returns the fields that the form sets, and a German error text for each wrong one. It checks them against the same
 * schema as the Lagemodul.
 */
export function readReportForm(
  values: FormValues,
  nowMs: number,
  previous: Partial<Report> = {},
): { content: Partial<Report>; errors: FormValues } {
  const content: Record<string, FieldValue> = {};
  const errors: FormValues = {};
  for (const field of WRITTEN_FIELDS) {
    const text = values[field.name]?.trim();
    if (text) content[field.name] = valueOf(field, text, nowMs, valueIn(previous, field.name));
    else if (isRequired(field)) errors[field.name] = `${field.title}: Bitte ausfüllen.`;
  }
  const references = values[REFERENCES]?.split(/[\s,;]+/, TOO_MANY_REFERENCES).filter(Boolean) ?? [];
  for (const [index, id] of references.entries()) content[numberedKey(REFERENCES, index + 1)] = id;
  if (references.length > 0) content.NumberRefReportRootId = references.length;

  for (const problem of catalogue.problems("vidal_reports", "1.0", "situationReport", {
    ...content,
    ...PLACEHOLDER_FIELDS,
  })) {
    const field = WRITTEN_FIELDS.find(({ name }) => problem.startsWith(`${name} `));
    if (field) errors[field.name] ??= `${field.title}: Bitte ${correctionHintFor(field)}.`;
    else errors[REFERENCES] = "Bezugslagen: Bitte Lage-IDs wie 05158000.2607142105 angeben.";
  }
  return { content: content as Partial<Report>, errors };
}
