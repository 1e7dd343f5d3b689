/** Formats tables and times for the terminal. */
import Table from "cli-table3";
import { oneLine } from "./print.js";

type Cell = string | number | undefined;

const BORDERS = ["top", "bottom"].flatMap((edge) => [edge, `${edge}-mid`, `${edge}-left`, `${edge}-right`]);
const NO_BORDERS = Object.fromEntries(
  [...BORDERS, "left", "left-mid", "mid", "mid-mid", "right", "right-mid", "middle"].map((name) => [name, ""]),
);

export function formatTable(head: string[], rows: Cell[][], empty = "None."): string {
  if (rows.length === 0) return empty;
  const made = new Table({
    head,
    chars: NO_BORDERS,
    style: { head: [], border: [], "padding-left": 0, "padding-right": 2 },
  });
  for (const row of rows) made.push(row.map((cell) => oneLine(String(cell ?? "-"))));
  return made
    .toString()
    .split("\n")
    .map((line) => line.trimEnd())
    .join("\n");
}

const TIME_FORMAT: Intl.DateTimeFormatOptions = {
  year: "numeric",
  month: "2-digit",
  day: "2-digit",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  timeZoneName: "short",
};

/** Formats a time in this machine's time zone. The Swedish locale writes dates as 2026-07-14. */
export function formatTime(time: string | number | undefined): string | undefined {
  if (time === undefined) return undefined;
  return new Date(time).toLocaleString("sv-SE", TIME_FORMAT);
}
