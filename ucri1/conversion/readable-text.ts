/** Writes the values that have no field in the other protocol as German text for a dispatcher. */
import { toWellFormed } from "../../common/base/text/well-formed.js";
import { isBlank, isObject } from "../../schemas/definition.js";
import type { Appendix } from "../dto/objects.js";
import { isTime, textOf, unquoted } from "../dto/values.js";
import { fieldRowOf } from "./field-table.js";

const LABELS = new Map(
  Object.entries({
    id: "Kennung",
    incidentId: "Einsatzkennung",
    sharedIncidentId: "Gemeinsame Einsatzkennung",
    sender: "Absender",
    target: "Empfänger",
    targetId: "Empfänger",
    sentByDispatcherAt: "Übergeben um",
    sentByElsAt: "Vom ELS gesendet um",
    classifications: "Stichwort",
    requestedResources: "Anforderung",
    requestId: "Kennung der Anforderung",
    resourceType: "Einsatzmitteltyp",
    resourceName: "Name des Einsatzmittels",
    resourceId: "Kennung des Einsatzmittels",
    resources: "Einsatzmittel",
    informers: "Mitteiler",
    sections: "Abschnitt",
  }),
);

const MAX_REPEATED_CHARACTERS = 60;

/**
 * Shortens a name that is written on many lines. In full, a long name would turn a small request into gigabytes of
 * text.
 */
export function shortenedForRepeat(name: string): string {
  return name.length > MAX_REPEATED_CHARACTERS ? `${toWellFormed(name.slice(0, MAX_REPEATED_CHARACTERS))}…` : name;
}

function line(label: string, value: unknown): string[] {
  if (isBlank(value)) return [];
  const text = textOf(value);
  return [`${label}: ${isTime(text) ? unquoted(text) : text}`];
}

export function appendixLines(appendices: Appendix[] | null | undefined): string[] {
  return (appendices ?? []).flatMap(({ key, value, ...rest }) => [
    ...line(fieldRowOf(key)?.label ?? key, value),
    ...linesOf(rest),
  ]);
}

function entryLines(label: string, value: unknown): string[] {
  if (Array.isArray(value)) {
    let name = label;
    return value.flatMap((each) => {
      const lines = entryLines(name, each);
      if (lines.length > 0) name = shortenedForRepeat(label);
      return lines;
    });
  }
  if (!isObject(value)) return line(label, value);
  const inner = linesOf(value);
  return inner.length > 0 ? [`${label}:`, ...inner.map((each) => `  ${each}`)] : [];
}

function isAppendixList(value: unknown): value is Appendix[] {
  return Array.isArray(value) && value.every((each) => isObject(each) && typeof each.key === "string");
}

/** One line for each value in an object, at any depth. */
export function linesOf(object: object): string[] {
  return Object.entries(object).flatMap(([name, value]: [string, unknown]) =>
    name === "appendices" && isAppendixList(value) ? appendixLines(value) : entryLines(LABELS.get(name) ?? name, value),
  );
}

/** Joins the lines that are not empty. Returns undefined if there are none. */
export function paragraph(...lines: (string | null | undefined | string[])[]): string | undefined {
  return lines.flat().filter(Boolean).join("\n") || undefined;
}
