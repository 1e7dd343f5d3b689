/**
 * Converts between moments and a spreadsheet's date cells, which have no time zone and show Berlin time. A `wallMs` is
 * the time on Berlin's clocks, counted as if it were UTC. Offsets are in minutes.
 */
import { IANAZone } from "luxon";
import { DAY_MS, MINUTE_MS } from "../time/units.js";

const BERLIN = IANAZone.create("Europe/Berlin");

const offsetsByDay = new Map<number, number>();

/**
 * Luxon's look-up is slow, so the offset is cached for each day. The exact moment is looked up only on a day when the
 * clocks change.
 */
function berlinOffset(ms: number): number {
  const [before = 0, after] = [Math.floor(ms / DAY_MS), Math.floor(ms / DAY_MS) + 1].map((day) => {
    if (!offsetsByDay.has(day)) offsetsByDay.set(day, BERLIN.offset(day * DAY_MS));
    return offsetsByDay.get(day);
  });
  return before === after ? before : BERLIN.offset(ms);
}

/**
 * The offsets under which Berlin's clocks showed this time. There is usually one, but none in the hour that is skipped
 * in spring, and two in the hour that is repeated in autumn.
 */
export function berlinOffsetsShowing(wallMs: number): number[] {
  const nearby = new Set([berlinOffset(wallMs - DAY_MS), berlinOffset(wallMs + DAY_MS)]);
  return [...nearby].filter((offset) => berlinOffset(wallMs - offset * MINUTE_MS) === offset);
}

export function rfc3339(wallMs: number, fraction: string, offset: number): string {
  const clock = (ms: number): string => new Date(ms).toISOString();
  const zone = `${offset < 0 ? "-" : "+"}${clock(Math.abs(offset) * MINUTE_MS).slice(11, 16)}`;
  return `${clock(wallMs).slice(0, 19)}${fraction}${zone}`;
}

/**
 * Converts an RFC 3339 time to a date cell. Where such a cell would not read back as the same moment, the result is
 * text with an offset.
 */
export function toTimeCell(time: string): Date | string {
  const fraction = /\.\d+/.exec(time)?.[0] ?? "";
  const ms = Date.parse(time.replace(fraction, ""));
  if (!(ms > Date.UTC(1902, 0) && ms < Date.UTC(9999, 11, 31))) return time;
  const offset = berlinOffset(ms);
  const wallMs = ms + offset * MINUTE_MS;
  const fitsCell = Number(`0${fraction}`) === 0 && berlinOffsetsShowing(wallMs).length === 1;
  return fitsCell ? new Date(wallMs) : rfc3339(wallMs, fraction, offset);
}

/** Writes a date cell as German Excel shows and reads it, such as `14.07.2026 21:05:00`. */
export function germanTimeText(cell: Date): string {
  if (Number.isNaN(cell.getTime())) return "an impossible date";
  return cell.toISOString().replace(/^(.+)-(\d\d)-(\d\d)T(.{8}).*/, "$3.$2.$1 $4");
}
