/** Times and numbers as German staff read them. Every time is Berlin time, wherever server and browser are. */
import { DateTime } from "luxon";

export type Instant = string | number | Date;

const BERLIN = { zone: "Europe/Berlin", locale: "de" };
const INPUT_FORMAT = "yyyy-MM-dd'T'HH:mm";
const CLOCK_SLACK_MS = 5 * 60_000;
const numbers = new Intl.NumberFormat("de-DE", { maximumFractionDigits: 2 });

export function berlinTime(at: Instant, format = "dd.MM.yyyy, HH:mm"): string {
  return DateTime.fromJSDate(new Date(at), BERLIN).toFormat(format);
}

/** " MESZ" or " MEZ" in the hour that comes twice in October, and otherwise nothing. */
export function zoneIfAmbiguous(at: Instant): string {
  const date = new Date(at);
  // Asking the zone is slow, and that hour always begins at midnight UTC.
  if (date.getUTCHours() > 1) return "";
  const time = DateTime.fromJSDate(date, BERLIN);
  return time.getPossibleOffsets().length < 2 ? "" : time.isInDST ? " MESZ" : " MEZ";
}

/** The value of an `<input type="datetime-local">`. */
export function toTimeInput(at: Instant): string {
  return berlinTime(at, INPUT_FORMAT);
}

/**
 * RFC 3339 for what such an input holds, or undefined if Berlin has no such time. Of the hour that comes twice in
 * October, it takes the second once that has come by `nowMs`, since forms ask for what has happened.
 */
export function fromTimeInput(text: string, nowMs: number = Date.now()): string | undefined {
  const time = DateTime.fromISO(text, BERLIN);
  if (!time.isValid || time.toFormat(INPUT_FORMAT) !== text.slice(0, 16)) return undefined;
  const [first = time, second] = time.getPossibleOffsets().sort((one, other) => one.toMillis() - other.toMillis());
  return (second && second.toMillis() <= nowMs + CLOCK_SLACK_MS ? second : first).toISO({ suppressMilliseconds: true });
}

export function formatAge(at: Instant, nowMs: number = Date.now()): string {
  const minutes = Math.trunc((nowMs - new Date(at).getTime()) / 60_000);
  const span = Math.abs(minutes);
  if (span < 1) return "gerade eben";
  const hours = Math.floor(span / 60);
  const text = span < 120 ? `${span} Min.` : hours < 48 ? `${hours} Std.` : `${Math.floor(hours / 24)} Tagen`;
  return `${minutes > 0 ? "vor" : "in"} ${text}`;
}

export function formatNumber(value: number | undefined): string {
  return value === undefined ? "–" : numbers.format(value);
}

/** "1 Meldung", "2 Meldungen". */
export function formatCount(count: number, one: string, many: string): string {
  return `${formatNumber(count)} ${count === 1 ? one : many}`;
}
