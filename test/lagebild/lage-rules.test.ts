import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { addressingUnder } from "../../client/lage-addressing.js";
import { summariseLage } from "../../lagebild/rules/lage-summary.js";
import { isSettled, needsAttention, dismissalOf } from "../../lagebild/rules/outbox-item.js";
import { changesBetween } from "../../lagebild/rules/report-fields.js";

const ID = "05158000.2607142105";
const AGS = { mettmann: "05158000", koeln: "05315000", land: "05000000" };
const summarise = (reports) => summariseLage(reports, addressingUnder("1.2.3"));
const lageGroup = (owner) => ({ id: "group", owner, kind: "dynamic", description: `Lage ${ID}`, version: 1 });

function entry(number, { sender = "mettmann", group = lageGroup("mettmann"), minute = number, ...more } = {}) {
  const report = { ReportId: ID, ReportRootId: ID, ReportIdSequence: number, ReportType: number ? 2 : 1, ...more };
  const sentAt = new Date(minute * 60_000).toISOString();
  return {
    messageId: `${sender}-${number}`,
    sender,
    senderAgs: AGS[sender],
    sentAt,
    group: group ?? undefined,
    via: "inbox",
    report,
  };
}

test("the order of arrival changes nothing", () => {
  const entries = [
    entry(0),
    entry(1, { minute: 9 }),
    entry(3),
    entry(4, { sender: "koeln" }),
    entry(7, { sender: "land", group: null }),
  ];
  const shuffled = fc.shuffledSubarray(entries, { minLength: entries.length });
  fc.assert(
    fc.property(shuffled, (each) => void expect(summarise(each)).toEqual(summarise(entries))),
    { seed: 1 },
  );
  expect(summarise(entries)).toMatchObject({ latest: entry(3), gaps: [2], nextNumber: 5, closed: false });
});

test("a number that the lead uses again after a higher one is marked, until the lead's next report", () => {
  const again = (number, minute) => ({ ...entry(number, { minute }), messageId: `again-${number}` });
  const before = [entry(0), entry(1), entry(2)];
  expect(summarise([...before, again(1, 5)])).toMatchObject({ latest: entry(2), reusedNumber: 1 });
  expect(summarise([...before, again(1, 5), entry(3, { minute: 6 })]).reusedNumber).toBeUndefined();
  expect(summarise([...before, again(2, 5)])).toMatchObject({ latest: again(2, 5), reusedNumber: undefined });
  expect(summarise([entry(0), entry(1, { minute: 9 }), entry(2)]).reusedNumber).toBeUndefined();
});

test("a late joiner's gaps are all the numbers before its first report", () => {
  expect(summarise([entry(3)]).gaps).toEqual([0, 1, 2]);
});

test("a member's high number does not use up the lead's", () => {
  expect(summarise([entry(0), entry(9999, { sender: "koeln" })])).toMatchObject({ nextNumber: 1, gaps: [] });
});

test("only the lead sets figures and closes, also after a hand-over", () => {
  const member = entry(1, { sender: "koeln", ReportType: 4, EventDetailsPersonsMissing: 99 });
  const ownGroup = entry(2, { sender: "koeln", group: { ...lageGroup("koeln"), id: "other" }, ReportType: 4 });
  expect(summarise([entry(0), member, ownGroup])).toMatchObject({ closed: false, latest: entry(0) });
  expect(summarise([member]).closed).toBe(false);
  const handedOver = entry(1, { sender: "koeln", group: lageGroup("koeln"), ReportType2: 4 });
  expect(summarise([entry(0), handedOver])).toMatchObject({ closed: true, latest: handedOver });
});

test("a sender from another area cannot take a Lage by reporting first", () => {
  const early = entry(0, { sender: "koeln", group: null, minute: -5 });
  expect(summarise([early]).foreign).toBe(true);
  expect(summarise([early, entry(0)])).toMatchObject({
    foreign: false,
    latest: { sender: "mettmann" },
    groupId: "group",
  });
});

test("an Übung stays one until its lead says otherwise", () => {
  const first = entry(0, { Exercise: true });
  expect(summarise([first, entry(1)]).exercise).toBe(true);
  expect(summarise([first, entry(1, { Exercise: false })]).exercise).toBe(false);
  expect(summarise([entry(0), entry(1, { sender: "koeln", Exercise: true })]).exercise).toBe(false);
});

test("changes name what is new, different or gone, and nothing that a form does to a value", () => {
  const before = {
    ReportIdSequence: 0,
    EventTimestamp: "2026-07-14T19:05:30Z",
    InfoCommon: "a\r\nb ",
    InfoTraffic: "frei",
    EventDetailsPersonsMissing: 2,
  };
  const after = {
    ReportIdSequence: 1,
    EventTimestamp: "2026-07-14T21:05:00+02:00",
    InfoCommon: "a\nb",
    EventDetailsPersonsMissing: 0,
    RefReportRootId01: ID,
  };
  expect(changesBetween(before, after).map((change) => [change.field.name, change.before, change.after])).toEqual([
    ["EventDetailsPersonsMissing", 2, 0],
    ["InfoTraffic", "frei", undefined],
    ["RefReportRootId01", undefined, ID],
  ]);
});

test("a late sending is called out, and again when it fails after someone took note", () => {
  const sending = (state, trouble?) => ({
    createdAt: 0,
    state: "accepted",
    recipients: [{ state }],
    noted: trouble && { trouble },
  });
  const calledOut = (each, now = 2000) => needsAttention(each, 1000, now);
  expect([calledOut(sending("stored"), 500), calledOut(sending("stored")), calledOut(sending("committed"))]).toEqual([
    false,
    true,
    false,
  ]);
  expect([
    calledOut(sending("stored", "overdue")),
    calledOut(sending("expired", "overdue")),
    calledOut(sending("expired", "failed")),
  ]).toEqual([false, true, false]);
  expect(calledOut(sending("refused"), 0)).toBe(true);
});

test("an outsider cannot make its group the Lage's by handing it to the opener and taking it back", () => {
  const foisted = (owner) => ({ sender: "koeln", group: { ...lageGroup(owner), id: "foisted" } });
  const entries = [
    entry(0, { group: null }),
    entry(1, foisted("mettmann")),
    entry(2, { ...foisted("koeln"), ReportType: 4 }),
  ];
  expect(summarise(entries)).toMatchObject({ latest: entries[0], groupId: undefined, closed: false });
});

test("taking note of one recipient's failure does not hide that another is late, or fails", () => {
  const sending = (other, noted?) => ({
    createdAt: 0,
    state: "accepted",
    recipients: [{ state: "refused" }, { state: other }],
    noted,
  });
  const standing = (each, now) => ({ calledOut: needsAttention(each, 1000, now), settled: isSettled(each) });
  const early = dismissalOf(sending("stored"), "S 2", 1000, 500);
  expect(standing(sending("stored", early), 600)).toEqual({ calledOut: false, settled: false });
  expect(standing(sending("committed", early), 2000)).toEqual({ calledOut: false, settled: true });
  expect(standing(sending("stored", early), 2000)).toEqual({ calledOut: true, settled: false });
  const late = dismissalOf(sending("stored"), "S 2", 1000, 2000);
  expect(standing(sending("stored", late), 3000)).toEqual({ calledOut: false, settled: false });
  expect(standing(sending("expired", late), 3000)).toEqual({ calledOut: true, settled: false });
  const last = dismissalOf(sending("expired"), "S 2", 1000, 3000);
  expect(standing(sending("expired", last), 4000)).toEqual({ calledOut: false, settled: true });
});
