import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { readHeader, refusalOf, reportOf } from "../../common/observe/snmp/admission.js";
import { ChangeDetector } from "../../common/observe/snmp/change-detector.js";
import { varbindBytes, MibView } from "../../common/observe/snmp/mib-view.js";
import { manyLagemodule } from "./sample-monitor.js";

const ROOT = "1.3.6.1.4.1.32473.1";
const SEEDED = { seed: 5, numRuns: 200 };
const [NO_OBJECT, NO_INSTANCE, END] = [128, 129, 130];

const viewOf = (reading) => new MibView(ROOT, reading, []);
const sortable = (oid) => oid.replace(/\d+/g, (arc) => arc.padStart(10, "0"));

function walk(view) {
  const all = [];
  for (let at = view.next("1.0"); at.type !== END; at = view.next(at.oid)) all.push(at);
  return all;
}

const view = viewOf({ lagemodul: manyLagemodule(20), routing: { queued: 1 }, storage: { writable: true } });
const everything = walk(view);
const arcs = fc.array(fc.oneof(fc.nat(9), fc.nat(2 ** 31 - 1)), { maxLength: 5 });
const anyOid = fc.tuple(fc.constantFrom("1.3", ROOT, `${ROOT}.1.6.1`), arcs).map((parts) => parts.flat().join("."));

test("from any OID, the next is the first that sorts after it", () => {
  expect(everything).toHaveLength(20 * 4 + 2);
  const follows = (oid) => {
    const expected = everything.find((each) => sortable(each.oid) > sortable(oid));
    expect(view.next(oid)).toEqual(expected ?? { oid, type: END, value: null });
  };
  fc.assert(fc.property(anyOid, follows), SEEDED);
});

test("a bulk answer goes row by row, and keeps to its size whatever is asked for", () => {
  const [a, b] = [everything[0].oid, everything[10].oid];
  expect(view.bulk([a, a, b], 1, 2, 1400)).toEqual([1, 1, 11, 2, 12].map((i) => everything[i]));
  const bounded = (oids, nonRepeaters, repetitions) => {
    const answer = view.bulk(oids, nonRepeaters, repetitions, 1400);
    expect(answer.reduce((bytes, varbind) => bytes + varbindBytes(varbind), 0)).toBeLessThanOrEqual(1400);
  };
  fc.assert(fc.property(fc.array(anyOid), fc.integer({ min: -2, max: 5 }), fc.integer(), bounded), SEEDED);
});

test("a figure that is not known has no instance, which differs from an object that does not exist", () => {
  expect([`${ROOT}.1.2.2.0`, `${ROOT}.1.2.99.0`].map((oid) => view.get(oid).type)).toEqual([NO_INSTANCE, NO_OBJECT]);
});

test("a row keeps its index when others come and go", () => {
  const fewer = walk(viewOf({ lagemodul: manyLagemodule(20).slice(7).reverse() }));
  expect(everything).toEqual(expect.arrayContaining(fewer));
});

test("a counter is exact at any size, a gauge stops at its end, and text is cut between characters", () => {
  const exact = (queued) => {
    const { value } = viewOf({ routing: { queued } }).get(`${ROOT}.1.7.1.0`);
    expect([BigInt(`0x${value.toString("hex")}`), value[0] < 128]).toEqual([BigInt(queued), true]);
  };
  fc.assert(fc.property(fc.oneof(fc.nat(70_000), fc.maxSafeNat()), exact), { ...SEEDED, numRuns: 50 });
  const extreme = viewOf({ storage: { size: 2 ** 50 }, service: { fault: `\n\n${"ü".repeat(200)}` } });
  expect(extreme.get(`${ROOT}.1.2.3.0`).value).toBe(2 ** 32 - 1);
  expect(extreme.get(`${ROOT}.1.1.5.0`).value.toString()).toBe(`  ${"ü".repeat(126)}`);
});

test("only our user, at our engine, with both keys, is admitted", () => {
  const engine = Buffer.from("8000000005aa", "hex");
  const header = { messageId: 7, maxBytes: 8192, flags: 7, engineId: engine, user: Buffer.from("nms") };
  const refusal = (change) => refusalOf({ ...header, ...change }, engine, "nms");
  expect(refusal({})).toBeUndefined();
  expect(refusal({ engineId: Buffer.alloc(0) })).toBe("unknownEngine");
  expect(refusal({ user: Buffer.alloc(0), flags: 4 })).toBe("unknownUser");
  expect([4, 5, 6].map((flags) => refusal({ flags }))).toEqual(Array(3).fill("securityLevel"));
  // A report does not ask for a report, so two agents never keep each other busy.
  const report = readHeader(reportOf(header, "wrongKeys", 1, engine));
  expect(report).toEqual({ ...header, flags: 0 });
  expect(reportOf(report, "securityLevel", 1, engine)).toBeUndefined();
});

/** Feeds readings five seconds apart to a detector that holds for ten, and returns the number of each notification. */
function notified(states) {
  const changes = new ChangeDetector(ROOT, 10_000);
  const readingOf = (online) => ({ lagemodul: online === "removed" ? [] : [{ oid: "1.1", name: "a", online }] });
  return states
    .map((state, i) => changes.notificationsFor(readingOf(state), i * 5000).map(({ oid }) => oid.split(".").at(-1)))
    .map(String);
}

test("a failure is notified once it has lasted, also one from before the start, and its recovery at once", () => {
  expect(notified([false, false, false, false, true, true])).toEqual(["", "", "9", "", "10", ""]);
  expect(notified([false, false, true, false, false, true]).join("")).toBe("");
});

test("neither not knowing nor a removal is a recovery", () => {
  expect(notified([false, false, false, undefined, false, undefined, true])).toEqual(["", "", "9", "", "", "", "10"]);
  expect(notified([false, false, false, "removed", true]).join("")).toBe("9");
});

test("failures and recoveries always alternate", () => {
  const states = fc.array(fc.constantFrom(true, false, false, false, undefined), { maxLength: 30 });
  fc.assert(
    fc.property(states, (each) => /^(910)*9?$/.test(notified(each).join(""))),
    SEEDED,
  );
});
