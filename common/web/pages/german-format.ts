/** Formats times and numbers for German readers. Every time is Berlin time, wherever server and browser are. */
import { DateTime } from "luxon";

export type Instant = string | number | Date;

const BERLIN = { zone: "Europe/Berlin", locale: "de" };
const INPUT_FORMAT = "yyyy-MM-dd'T'HH:mm";
const CLOCK_SLACK_MS = 5 * 60_000;
const numbers = new Intl.NumberFormat("de-DE", { maximumFractionDigits: 2 });

export function berlinTime(at: Instant, format = "dd.MM.yyyy, HH:mm"): string {
  return DateTime.fromJSDate(new Date(at), BERLIN).toFormat(format);
}

/** Returns " MESZ" or " MEZ" for a time in the hour that occurs twice when summer time ends, and otherwise "". */
export function zoneIfAmbiguous(at: Instant): string {
  const date = new Date(at);
  // Looking up the time zone is slow, and the repeated hour always lies between 00:00 and 02:00 UTC.
  if (date.getUTCHours() > 1) return "";
  const time = DateTime.fromJSDate(date, BERLIN);
  if (time.getPossibleOffsets().length < 2) return "";
  return time.isInDST ? " MESZ" : " MEZ";
}

/** Formats a time as the value of an `<input type="datetime-local">`. */
export function toTimeInput(at: Instant): string {
  return berlinTime(at, INPUT_FORMAT);
}

/**
 * Turns the value of an `<input type="datetime-local">` into RFC 3339. Returns undefined if Berlin has no such time.
 *
 * When summer time ends, one hour occurs twice. Forms ask for things that have happened, so the second occurrence is
 * taken only once it has come by `nowMs`.
 */
export function fromTimeInput(text: string, nowMs: number = Date.now()): string | undefined {
  const time = DateTime.fromISO(text, BERLIN);
  if (!time.isValid || time.toFormat(INPUT_FORMAT) !== text.slice(0, 16)) return undefined;
  const [first = time, second] = time.getPossibleOffsets().sort((one, other) => one.toMillis() - other.toMillis());
  return (second && second.toMillis() <= nowMs + CLOCK_SLACK_MS ? second : first).toISO({ suppressMilliseconds: true });
}

function formatMinutes(minutes: number): string {
  if (minutes < 120) return `${minutes} Min.`;
  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours} Std.` : `${Math.floor(hours / 24)} Tagen`;
}

/** Says how far a time is from now, as in "vor 5 Min." or "in 2 Std.". */
export function formatAge(at: Instant, nowMs: number = Date.now()): string {
  const minutes = Math.trunc((nowMs - new Date(at).getTime()) / 60_000);
  const span = Math.abs(minutes);
  if (span < 1) return "gerade eben";

  return `${minutes > 0 ? "vor" : "in"} ${formatMinutes(span)}`;
}

export function formatNumber(value: number | undefined): string {
  return value === undefined ? "–" : numbers.format(value);
}

/** Formats a count with its noun, as in "1 Meldung" or "2 Meldungen". */
export function formatCount(count: number, one: string, many: string): string {
  return `${formatNumber(count)} ${count === 1 ? one : many}`;
}
