/** Reads dates and times as people write them in a table. A time without an offset is Berlin time. */
import { DateTime } from "luxon";
import { berlinOffsetsShowing, rfc3339 } from "../../common/base/spreadsheet/time-cell.js";
import { DATE_TIME } from "../../schemas/time-patterns.js";
import { CellError } from "./table.js";

export type DateOrder = "dmy" | "mdy";

export interface TimeOptions {
  dateOrder?: DateOrder;
  /** Is called with each assumption that the user should know of. */
  note?: (text: string) => void;
}

const RFC_3339 = new RegExp(DATE_TIME);
/** A year of two digits is read as lying at most this far in the future. */
const YEARS_AHEAD = 20;

const MONTHS = [
  "januar january",
  "februar february",
  "märz maerz mrz march",
  "april",
  "mai may",
  "juni june",
  "juli july",
  "august",
  "september",
  "oktober october",
  "november",
  "dezember december",
].map((names) => names.split(" "));

const DATES = [
  /^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)/,
  /^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)/,
  /^(?<day>\d\d?)\. ?(?<month>\d\d?)\. ?(?<year>\d{4}|\d\d)/,
  /^(?<first>\d\d?)[/-](?<second>\d\d?)[/-](?<year>\d{4}|\d\d)/,
  /^(?<day>\d\d?)[. -]{1,2}(?<month>\p{L}{3,9})[., -]{1,2}(?<year>\d{4}|\d\d)/u,
  /^(?<month>\p{L}{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})/u,
];
const WEEKDAY = /^(mo|di|mi|do|fr|sa|so|tu|we|th|su)[a-z]{0,8}\.?,? /;
const CLOCK =
  /^(?:t|,? (?:um )?)(?<hour>\d\d?)(?:[:.](?<minute>\d\d)(?:[:.](?<second>\d\d)(?:[.,](?<fraction>\d{1,9}))?)?|(?= ?(?:uhr|am|pm))) ?(?<half>am|pm)?(?:uhr)? ?(?<zone>.*)$/;
const NAMED_OFFSETS = new Map(Object.entries({ z: 0, utc: 0, gmt: 0, mez: 60, cet: 60, mesz: 120, cest: 120 }));

const UNREADABLE = new CellError("is no date and time. Write it like 14.07.2026 21:05 or 2026-07-14T21:05:00+02:00.");

/** Returns the time in RFC 3339. A time that is already in that form keeps its offset and fraction. */
export function readTime(cell: string | Date, reading: TimeOptions = {}): string | CellError {
  if (typeof cell !== "string") {
    if (cell.getUTCFullYear() <= 1900) return new CellError("is a time of day or a number. Give a date too.");
    return inBerlin(Math.round(cell.getTime() / 1000) * 1000, "");
  }
  if (RFC_3339.test(cell)) return cell.toUpperCase();
  const text = cell.toLowerCase().replace(/\s+/g, " ").replace(WEEKDAY, "");
  const date = DATES.map((pattern) => pattern.exec(text)).find(Boolean);
  if (!date?.groups) return UNREADABLE;
  const rest = text.slice(date[0].length);
  const clock = rest === "" ? {} : CLOCK.exec(rest)?.groups;
  const dayAndMonth = dayAndMonthOf(date.groups, reading.dateOrder);
  if (dayAndMonth instanceof CellError) return dayAndMonth;
  if (!clock || (clock.half && Number(clock.hour) > 12)) return UNREADABLE;
  const hour = clock.half ? (Number(clock.hour) % 12) + (clock.half === "pm" ? 12 : 0) : Number(clock.hour ?? 0);
  const year = fullYear(date.groups.year ?? "", reading);
  const parts = { year, ...dayAndMonth, hour, minute: Number(clock.minute ?? 0), second: Number(clock.second ?? 0) };
  const wall = DateTime.fromObject(parts, { zone: "utc" });
  if (!wall.isValid || year < 1900) return new CellError("is no real date and time. Correct it.");
  const fraction = clock.fraction ? `.${clock.fraction}` : "";
  if (!clock.zone) return inBerlin(wall.toMillis(), fraction);
  const offset = offsetMinutes(clock.zone);
  return offset === undefined ? UNREADABLE : rfc3339(wall.toMillis(), fraction, offset);
}

function dayAndMonthOf(
  parts: Record<string, string | undefined>,
  order: DateOrder | undefined,
): { day: number; month: number } | CellError {
  const { day, month } = parts;
  if (month !== undefined) {
    const named = MONTHS.findIndex((names) => names.some((name) => name.startsWith(month))) + 1;
    return { day: Number(day), month: /^\d/.test(month) ? Number(month) : named };
  }
  const first = Number(parts.first);
  const second = Number(parts.second);
  const chosen = order ?? evidentOrder(first, second);
  if (chosen) return chosen === "dmy" ? { day: first, month: second } : { day: second, month: first };
  return new CellError(
    "is ambiguous: the day or the month may come first. Write it like 14.07.2026, or give --date-order dmy or mdy.",
  );
}

/** The order of day and month, if the two numbers leave no doubt. */
function evidentOrder(first: number, second: number): DateOrder | undefined {
  if (first > 12 || first === second) return "dmy";
  return second > 12 ? "mdy" : undefined;
}

function fullYear(digits: string, { note }: TimeOptions): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date().getFullYear() + YEARS_AHEAD;
  note?.(`A year of two digits is read as one from ${latest - 99} to ${latest}.`);
  return latest - ((latest - Number(digits)) % 100);
}

function offsetMinutes(zone: string): number | undefined {
  const [match, sign, hours, minutes = 0] = /^(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?$/.exec(zone) ?? [];
  if (!match) return NAMED_OFFSETS.get(zone);
  return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}

function inBerlin(wallMs: number, fraction: string): string | CellError {
  if (!(wallMs < Date.UTC(10_000, 0))) return UNREADABLE;
  const [offset, other] = berlinOffsetsShowing(wallMs);
  if (offset === undefined) return new CellError("did not exist in Berlin: the clocks skipped that hour. Correct it.");
  if (other === undefined) return rfc3339(wallMs, fraction, offset);
  return new CellError("came twice in Berlin, as the clocks went back. Add MESZ for the first or MEZ for the second.");
}
