import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { addressingUnder } from "../../client/lage-addressing.js";
import { answerFor, quietMsBefore } from "../../ldd/requests/replay-rules.js";
import { findOpenedLage, groupsToStore } from "../../schemas/lage/leadership.js";

const addressing = addressingUnder("1.2.3");
const ID = "05158000.2607142105";
const mettmann = "1.2.3.1.276.5.1.1.58.0.1.1";
const stab = "1.2.3.1.276.5.1.1.58.0.1.2";
const koeln = "1.2.3.1.276.5.1.3.15.0.1.1";
const bezirk = "1.2.3.1.276.5.1.1.0.0.1.1";

function groupOf(owner, members, changes = {}) {
  const id = `${owner.replace("1.2.3.1", "1.2.3.2")}.7`;
  return {
    id,
    owner,
    description: `Lage ${ID}`,
    members: [owner, ...members],
    version: 1,
    kind: "dynamic",
    ...changes,
  };
}
const group = groupOf(mettmann, [stab, bezirk]);
const rival = groupOf(koeln, []);
const first = (sender, through, more = {}) => ({ sender, through, seen: [], isFirst: true, isLast: false, ...more });
const later = (sender, through, more = {}) => first(sender, through, { isFirst: false, ...more });
const last = (sender, through, more = {}) => later(sender, through, { isLast: true, ...more });

/** `groups` are those that exist at the time of the request. */
function ask(requester, arrivals, groups = [group, rival]) {
  const reports = arrivals.map((report, index) => ({ ...report, index }));
  const lage = findOpenedLage(addressing, ID, reports);
  return answerFor(
    requester,
    lage,
    groups.find(({ id }) => id === lage?.group?.id),
    reports,
  );
}

test("only a sender whose area covers the id opens a Lage", () => {
  expect(ask(koeln, [first(koeln, rival)])).toBe("NOT_FOUND");
  expect(ask(koeln, [first("9.9.9", rival)])).toBe("NOT_FOUND");
  const above = groupOf(bezirk, [koeln]);
  expect(ask(koeln, [first(bezirk, above)], [above])).toEqual([0]);
});

test("an outsider's group of the same name gains nothing, even if it came first", () => {
  const reports = [first(koeln, rival), first(mettmann, group), last(koeln, rival), later(koeln, group)];
  expect(ask(koeln, reports)).toBe("NOT_A_MEMBER");
  expect(ask(bezirk, reports)).toEqual([1]);
});

test("a second entitled sender cannot take an open Lage", () => {
  const above = groupOf(bezirk, [koeln]);
  const reports = [first(mettmann, group), first(bezirk, above), last(bezirk, above)];
  expect(ask(koeln, reports, [group, above])).toBe("NOT_A_MEMBER");
  expect(ask(stab, reports, [group, above])).toEqual([0]);
});

test("only the owner's Schlussmeldung closes, by the ownership at that time", () => {
  const handedOver = { ...group, owner: stab, version: 2 };
  expect(ask(bezirk, [first(mettmann, group), last(stab, group)], [handedOver])).toEqual([0, 1]);
  expect(ask(bezirk, [first(mettmann, group), last(mettmann, handedOver)], [handedOver])).toEqual([0, 1]);
  expect(ask(bezirk, [first(mettmann, group), last(stab, handedOver)], [handedOver])).toBe("LAGE_CLOSED");
});

test("a closed Lage outranks a missing membership, and a deleted group alone closes nothing", () => {
  expect(ask(koeln, [first(mettmann, group), last(mettmann, group)])).toBe("LAGE_CLOSED");
  expect(ask(bezirk, [first(mettmann, group), last(mettmann)], [])).toBe("LAGE_CLOSED");
  expect(ask(bezirk, [first(mettmann, group)], [])).toBe("NOT_A_MEMBER");
});

test("a Lage opened directly belongs to its sender's group of that name", () => {
  const seen = [rival, group];
  expect(ask(bezirk, [first(mettmann, undefined, { seen })])).toEqual([0]);
  expect(ask(koeln, [first(mettmann, undefined, { seen })])).toBe("NOT_A_MEMBER");
  expect(ask(bezirk, [first(mettmann), later(stab, { ...group, owner: stab })])).toEqual([0, 1]);
  expect(ask(mettmann, [first(mettmann, undefined, { seen: [rival] })])).toBe("NOT_A_MEMBER");
  expect(ask(mettmann, [first(mettmann, undefined, { isLast: true })])).toBe("LAGE_CLOSED");
});

test("an outsider gains nothing by handing its group to the opener", () => {
  const gift = groupOf(koeln, [mettmann], { owner: mettmann, version: 2 });
  expect(ask(koeln, [first(mettmann, undefined, { seen: [gift] })], [gift])).toBe("NOT_A_MEMBER");
  expect(ask(koeln, [first(mettmann), later(koeln, gift)], [gift])).toBe("NOT_A_MEMBER");
  const reports = [first(mettmann, undefined, { seen: [gift, group] }), later(mettmann, group), later(koeln, gift)];
  expect(ask(koeln, reports, [gift, group])).toBe("NOT_A_MEMBER");
  expect(ask(bezirk, reports, [gift, group])).toEqual([0, 1]);
});

test("a group that was handed to the opener from within the area counts, unless the opener made one", () => {
  const fromStab = groupOf(stab, [mettmann, koeln], { owner: mettmann, version: 2 });
  expect(ask(koeln, [first(mettmann, undefined, { seen: [fromStab] })], [fromStab])).toEqual([0]);
  const seen = [fromStab, group];
  expect(ask(koeln, [first(mettmann, undefined, { seen })], seen)).toBe("NOT_A_MEMBER");
});

test("a direct report is judged by the membership when it came", () => {
  const reports = [first(mettmann, group), ...[bezirk, koeln].map((from) => later(from, undefined, { seen: [group] }))];
  expect(ask(koeln, reports, [groupOf(mettmann, [koeln], { version: 2 })])).toEqual([0, 1]);
});

test("outsiders' groups of the same name neither swell a direct report's entry nor crowd out the real one", () => {
  const rivals = Array.from({ length: 5000 }, (_, number) => ({ ...rival, id: `${rival.id}${number}` }));
  expect(groupsToStore(addressing, ID, [...rivals, group])).toEqual([group, ...rivals.slice(0, 19)]);
});

test("in a static group the opener leads", () => {
  const fixed = { ...group, id: "1.2.3.2.999.1", owner: "1.2.3", kind: "static", description: "Bezirk Düsseldorf" };
  expect(ask(stab, [first(mettmann, fixed), last(bezirk, fixed)], [fixed])).toEqual([0, 1]);
  expect(ask(stab, [first(mettmann, fixed), last(mettmann, fixed)], [fixed])).toBe("LAGE_CLOSED");
});

test("the answer does not depend on the order of arrival", () => {
  const above = groupOf(bezirk, [koeln]);
  const members = [first(mettmann, group), later(mettmann, group), last(stab, group), later(stab)];
  const others = [first(koeln, rival), last(koeln), later(bezirk, above), last(bezirk, above)];
  const orders = (reports) => fc.shuffledSubarray(reports, { minLength: reports.length });
  const open = [...members, ...others];
  fc.assert(
    fc.property(orders(open), orders([...open, last(mettmann, group)]), (arrivals, closed) => {
      const groups = [group, rival, above];
      expect(ask(bezirk, arrivals, groups)).toEqual(members.map((report) => arrivals.indexOf(report)).sort());
      expect(ask(koeln, arrivals, groups)).toBe("NOT_A_MEMBER");
      expect(ask(bezirk, closed, groups)).toBe("LAGE_CLOSED");
    }),
    { seed: 333 },
  );
});

test("an answer waits only where a report under way would change it", () => {
  const reports = [first(mettmann, group)];
  expect(quietMsBefore([0], bezirk, group, reports.at(-1))).toBe(0);
  expect(quietMsBefore("NOT_A_MEMBER", koeln, group, reports.at(-1))).toBe(0);
  expect(quietMsBefore("LAGE_CLOSED", koeln, undefined, reports.at(-1))).toBe(0);
  expect(quietMsBefore([0], koeln, group, reports.at(-1))).toBe(250);
  expect(quietMsBefore("NOT_FOUND", koeln, undefined, undefined)).toBe(250);
  expect(quietMsBefore("NOT_A_MEMBER", bezirk, undefined, reports.at(-1))).toBe(2000);
});
