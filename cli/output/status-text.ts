import type { LagemodulStatus } from "../../common/protocol/http/client-api.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import { formatTable, formatTime } from "./format.js";
import { oneLine, printResult, type OutputOptions } from "./print.js";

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
