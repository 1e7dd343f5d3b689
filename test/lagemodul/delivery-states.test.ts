import { readFileSync } from "node:fs";
import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { advanceArrival } from "../../lagemodul/delivery/inbound/arrival-states.js";
import { advanceDelivery, isOpen, UNSENT } from "../../lagemodul/delivery/outbound/delivery-states.js";
import { DELIVERIES, RECIPIENT_ROWS, recipientTable, SENDER_ROWS, senderTable } from "./state-tables.js";

function tableUnder(heading: string): string[][] {
  const section = readFileSync("docs/delivery.md", "utf8").split(`### ${heading}\n`)[1].split("\n#")[0];
  const rows = section.split("\n").filter((line) => line.startsWith("|") && !line.startsWith("| -"));
  return rows.map((row) =>
    row
      .split("|")
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
}

describe.each([
  ["At the sender", senderTable, SENDER_ROWS, "outbound/delivery-states.ts"],
  ["At the recipient", recipientTable, RECIPIENT_ROWS, "inbound/arrival-states.ts"],
])('the manual\'s table "%s"', (heading, table, rows, file) => {
  test("says what the code does", () => {
    expect(tableUnder(heading)).toEqual(table());
  });

  test("has a row for every event", () => {
    const declarations = readFileSync(`lagemodul/delivery/${file}`, "utf8").match(/export type \w+Event =[^]*?;\n\n/g)!;
    const declared = [...declarations.join("").matchAll(/type: ([^;}]+)/g)].flatMap(([, names]) => names.match(/\w+/g));
    expect(new Set(rows.map(([, event]) => event.type))).toEqual(new Set(declared));
  });
});

const historyOf = (rows) =>
  fc.array(fc.constantFrom(...rows.map(([, event]) => event)), { maxLength: 30, size: "max" });

test("in any order of events, a send gets at most one status, and 200 only after a commit", () => {
  const check = (events) => {
    let delivery = UNSENT;
    let statuses = 0;
    let committed = false;
    for (const [now, event] of events.entries()) {
      if (event.type === "sent" && isOpen(delivery)) continue;
      if (event.type === "sent" && delivery.statusCode !== 200) statuses = 0;
      committed ||= event.type === "committed";
      const { changes, effect } = advanceDelivery(delivery, event, now);
      delivery = { ...delivery, ...changes };
      if (effect?.type === "status") statuses++;
      if (statuses !== Number(!isOpen(delivery)) || isOpen(delivery) !== (delivery.statusCode === null)) return false;
      if (delivery.statusCode === 200 && !committed) return false;
    }
    return true;
  };
  fc.assert(fc.property(historyOf(SENDER_ROWS), check), { seed: 1, numRuns: 300 });
});

test("in any order of events, a committed message never enters the inbox again, and is never reported otherwise", () => {
  const check = (events) => {
    let known;
    let committed = false;
    for (const event of events) {
      committed ||= event.type === "commit" && known !== undefined;
      const { next, entersInbox, receipt } = advanceArrival(known, event, 1000);
      known = next ?? known;
      if (committed ? entersInbox || (receipt && receipt.state !== "committed") : receipt?.state === "committed")
        return false;
    }
    return true;
  };
  fc.assert(fc.property(historyOf(RECIPIENT_ROWS), check), { seed: 1, numRuns: 300 });
});

test("the events that are applied without reading a row depend on its state alone, and may be applied twice", () => {
  for (const [, event] of SENDER_ROWS.filter(([, { type }]) => ["uploaded", "overdue"].includes(type))) {
    for (const delivery of Object.values<any>(DELIVERIES)) {
      const step = advanceDelivery({ ...delivery, problems: 2, problemAt: 3, code: 491 }, event, 5);
      expect(step).toEqual(advanceDelivery({ ...UNSENT, state: delivery.state }, event, 5));
      expect(step.effect).toBeUndefined();
      const once = { ...delivery, ...step.changes };
      expect({ ...once, ...advanceDelivery(once, event, 5).changes }).toEqual(once);
    }
  }
});
