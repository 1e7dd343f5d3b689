/** How the managing commands show what they have learnt. */
import Table from "cli-table3";
import type { LagemodulStatus } from "../../common/protocol/http/client-api.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import type { Group } from "../../common/protocol/records/group.js";
import { oneLine, printResult, type OutputOptions } from "./print.js";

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

/** In this machine's time zone. */
export function formatTime(time: string | number | undefined): string | undefined {
  if (time === undefined) return undefined;
  return new Date(time).toLocaleString("sv-SE", TIME_FORMAT);
}

export function downtimeText(downtime?: { from: string | number; until: string | number; reason: string }): string {
  return downtime ? `down ${formatTime(downtime.from)} to ${formatTime(downtime.until)}: ${downtime.reason}` : "";
}

export function lagemodulStatusText({ lagemodul, time, accesses, outbox, inboxes, alarms }: LagemodulStatus): string {
  const links = accesses.map(({ url, node, state, route, narrow, clockOffsetMs, reserveAccesses }) => [
    url,
    node,
    state,
    state === "down" ? undefined : `${route + 1}${narrow ? " (narrow)" : ""}`,
    clockOffsetMs === undefined ? undefined : `${clockOffsetMs} ms`,
    reserveAccesses?.map((reserve) => reserve.url).join(", "),
  ]);
  const queues = [["outbox", outbox.waiting], ...inboxes.map(({ oid, waiting }) => [`inbox of ${oid}`, waiting])];
  return [
    `Lagemodul ${lagemodul} at ${formatTime(time)}`,
    formatTable(["Access", "Node", "State", "Route", "Clock offset", "Reserve accesses"], links),
    formatTable(["Queue", "Waiting"], queues),
    alarms.map((alarm) => `ALARM: ${oneLine(alarm)}`).join("\n") || "No alarms.",
  ].join("\n\n");
}

export function groupsText(groups: Group[]): string {
  const rows = groups.map(({ id, kind, members, description }) => [id, kind, members.length, description]);
  return formatTable(["Group", "Kind", "Members", "Description"], rows, "There are no groups.");
}

export function groupText({ id, kind, version, description, owner, members }: Group): string {
  return [
    `Group ${id} (${kind}, version ${version}): ${oneLine(description)}`,
    `Owner: ${kind === "static" ? "the platform's administrators" : owner}`,
    "Members:",
    ...members.map((member) => `  ${member}`),
  ].join("\n");
}

/** Prints connection tests, and lets the command fail unless all have passed. */
export function printConnectionTests<T extends ConnectionTestResult>(
  options: OutputOptions,
  tests: T[],
  heading: string,
  nameOf: (test: T) => string,
): void {
  const rows = tests.map((test) => [
    nameOf(test),
    test.passed ? "passed" : "FAILED",
    test.passed ? `${test.milliseconds} ms there and back` : test.reason,
  ]);
  printResult(options, { tests }, formatTable([heading, "Result", ""], rows, "There is nothing to test."));
  if (tests.some(({ passed }) => !passed)) process.exitCode = 1;
}
