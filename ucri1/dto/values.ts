/**
 * Reads single values in the forms that UCRI 1.0's own examples use. A reader returns undefined for what it cannot
 * read.
 */
import { hash } from "node:crypto";
import { DATE, DATE_TIME, DATE_TIME_WITHOUT_OFFSET } from "../../schemas/time-patterns.js";
import type { Appendix, IncidentDto, WithAppendices } from "./objects.js";

const TIME = new RegExp(DATE_TIME);
const DAY = new RegExp(`^(${DATE})([Tt]00:00:00(\\.0+)?([Zz]|\\+00:00)?)?$`);
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/**
 * The form in which keys are compared. Letter case, spaces and hyphens do not count, so `IncidentID` is `IncidentId`.
 */
export function normalisedKey(key: string): string {
  return key.replace(/[\s-]/g, "").toLowerCase();
}

export function appendixValue({ appendices }: WithAppendices, key: string): string | undefined {
  return appendices?.find((appendix) => normalisedKey(appendix.key) === normalisedKey(key))?.value ?? undefined;
}

/** Makes an appendix of each entry that has a value. */
export function appendicesOf(values: Record<string, unknown>): Appendix[] {
  return Object.entries(values)
    .filter(([, value]) => value !== undefined && value !== null)
    .map(([key, value]) => ({ key, value: textOf(value) }));
}

export function textOf(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** Removes the inner quotation marks with which the specification's examples write a time. */
export function unquoted(text: string): string {
  return text.trim().replace(/^"(.*)"$/, "$1");
}

export function isTime(text: string): boolean {
  return text.length < 60 && TIME.test(unquoted(text));
}

export function isUtcTime(text: string): boolean {
  return isTime(text) && /([Zz]|[+-]00:00)$/.test(unquoted(text));
}

/** Returns the time in UTC. In both protocols, a time without an offset is UTC already. */
export function utcTimeOf(text: string | null | undefined): string | undefined {
  const bare = unquoted(text ?? "").toUpperCase();
  const complete = DATE_TIME_WITHOUT_OFFSET.test(bare) ? `${bare}Z` : bare;
  const utc = TIME.test(complete) ? new Date(complete).toISOString() : "";
  return TIME.test(utc) ? utc : undefined;
}

/**
 * Reads a date, alone or with the time midnight UTC. Any other time is refused: it may be a local midnight written in
 * UTC, whose date is the day before the one that was meant.
 */
export function dateOf(text: string): string | undefined {
  return DAY.exec(unquoted(text).replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3"))?.[1];
}

export function booleanOf(text: string): boolean | undefined {
  const word = text.trim().toLowerCase();
  return word === "true" || word === "false" ? word === "true" : undefined;
}

export function numberOf(text: string): number | undefined {
  const number = /^-?\d{1,3}([.,]\d+)?(e-\d+)?$/.test(text.trim()) ? Number(text.replace(",", ".")) : undefined;
  // This turns -0 into 0.
  return number === 0 ? 0 : number;
}

export function genderOf(text: string): string | undefined {
  return ["female", "male", "diverse"].find((gender) => gender === text.trim().toLowerCase());
}

export function keywordsIn(text: string | null | undefined): string[] {
  return (text ?? "")
    .split(",")
    .map((keyword) => keyword.trim())
    .filter(Boolean);
}

/** Returns the id itself if it is a UUID, and otherwise a UUID that is derived from it and always the same. */
export function uuidFor(id: string): string {
  const bare = id.toLowerCase().replace(/^\{(.*)\}$/, "$1");
  if (UUID.test(bare)) return bare;
  return hash("sha256", `ucri1 ${id}`).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5");
}

export const isoNow = (): string => new Date().toISOString();

/** The sender's own number for an incident, by which dispatchers name it on the telephone. */
export function referenceOf(incident: IncidentDto): string {
  return (appendixValue(incident, "TransactionNumber") || incident.id || incident.sharedIncidentId).slice(0, 60);
}
