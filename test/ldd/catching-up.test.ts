import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { pino } from "pino";
import { missingNumbersIn, missingNumbersTag } from "../../client/archive-tags.js";
import { handInOf } from "../../client/archive.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { VidalError } from "../../common/base/errors.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { groupIn, messageIn } from "../../ldd/archive/entry.js";
import { exportArchive } from "../../ldd/export/export.js";
import { LageSummaries } from "../../ldd/lagen/lage-summaries.js";
import { messagesOf } from "../../ldd/requests/answer.js";
import { ChangedLagen } from "../../ldd/requests/changed-lagen.js";
import { HandIns } from "../../ldd/requests/hand-in.js";
import { LageReports } from "../../ldd/requests/lage-reports.js";
import { answerFor } from "../../ldd/requests/replay-rules.js";
import { verifyArchive } from "../../ldd/verify/verify-archive.js";
import { verifyExport } from "../../ldd/verify/verify-export.js";
import { findOpenedLage } from "../../schemas/lage/leadership.js";
import { compareNumbers } from "../../schemas/lage/numbering.js";
import { archiveOf, createPki, KOELN, LAGE, LDD, METTMANN, newFolder, report } from "./signed-messages.js";

const RUNS = { seed: 12, numRuns: 100 };
const OUTSIDER = "1.2.3.1.276.5.1.1.62.0.1.1";
const { trust, sender, archivist } = createPki();
const [mettmann, koeln] = await Promise.all([sender("Kreis Mettmann", METTMANN), sender("Stadt Köln", KOELN)]);
const group = await mettmann.group([LDD, KOELN]);
const numbered = (number, changes = {}) => report({ ReportIdSequence: number, ReportType: number ? 2 : 1, ...changes });
const [first, second, third] = await Promise.all([0, 1, 2].map((number) => mettmann.sign(numbered(number), { group })));
const last = await mettmann.sign(numbered(3, { ReportType: 4 }), { group });
const summaryIn = (archive) => new LageSummaries(archive, "1.2.3").of(LAGE);

/** Köln hands in the proof. The result is the code of the refusal, or "archived". */
async function handIn(archive, proof, { at = Date.now(), refusalOfSender = async () => undefined } = {}) {
  const handIns = new HandIns({
    client: { oid: LDD, refusalOfSender },
    archive,
    seenGroups: { toStoreWith: () => undefined },
    trust,
    log: pino({ enabled: false }),
    waitForStandby: () => undefined,
  });
  const data = JSON.parse(JSON.stringify({ ...handInOf(proof), RequestId: "1" }));
  const decision = await handIns.decide({ source: KOELN, data }, at);
  return decision.error ? `${decision.error.Code}: ${decision.error.Text}` : "archived";
}

test("a handed-in report fills its gap with one entry, which verifies and exports like any other", async () => {
  const archive = await archiveOf([first, third]);
  const incomplete = newFolder();
  await exportArchive(archive, archivist, { selection: { lage: LAGE }, out: incomplete, pdf: false });
  expect((await verifyExport(trust, incomplete)).gaps).toEqual([{ lage: LAGE, missingNumbers: [1] }]);
  writeFileSync(join(incomplete, "gaps.json"), "[]");
  await expect(verifyExport(trust, incomplete)).rejects.toThrow("gaps.json is not the file");

  for (const proof of [second, second, first]) expect(await handIn(archive, proof)).toBe("archived");
  expect(archive.entry(2)).toMatchObject(second);
  expect(summaryIn(archive)).toMatchObject({ numbers: [0, 1, 2], missingNumbers: [] });
  expect(await verifyArchive(archive, { trust, oid: LDD })).toMatchObject({ ok: true, size: 3 });
  const complete = newFolder();
  await exportArchive(archive, archivist, { selection: {}, out: complete, pdf: false });
  expect(await verifyExport(trust, complete)).toMatchObject({ count: 3, gaps: undefined });
  expect(readFileSync(join(complete, "entries.jsonl"), "utf8")).toContain(second.signature);
});

test("a hand-in is refused if the report would not have arrived that way", async () => {
  const archive = await archiveOf([first]);
  const refused = [
    [
      { ...second, message: second.message.replace("Disponent 2", "Disponent 3") },
      "not the one that its sender signed",
    ],
    [{ ...second, group: (await mettmann.group([LDD])).signed }, "group record is not the one"],
    [{ ...second, signer: `${second.signer}\n` }, "malformed"],
    [{ ...second, signer: (await koeln.sign(numbered(1))).signer }, "signature was not made by"],
    [await mettmann.sign(numbered(1), { to: KOELN }), "not addressed to"],
    [await mettmann.sign(numbered(1), { group: await mettmann.group([KOELN]) }), "not addressed to"],
    [await mettmann.sign(numbered(1), { group, tags: 5 }), "tags"],
    [await mettmann.sign(numbered(1, { Unknown: 1 }), { group }), "breaks its schema"],
    [await mettmann.sign({ ReportRootId: LAGE }, { type: "vidal_reports/situationRequest" }), "Only a readable"],
  ];
  for (const [proof, reason] of refused) expect(await handIn(archive, proof)).toContain(reason);
  expect(await handIn(archive, second, { at: Date.now() + 38 * DAY_MS })).toContain("expired");
  expect(await handIn(archive, second, { refusalOfSender: async () => "It is revoked." })).toContain("revoked");
  const released = () => Promise.reject(new VidalError("NOT_FOUND", "There is no such route."));
  expect(await handIn(archive, second, { refusalOfSender: released })).toContain("UNSUPPORTED");
  expect(archive.size).toBe(1);
});

test("handing in lets nobody open, take over or close a Lage, and the lead's Schlussmeldung closes it", async () => {
  const archive = await archiveOf([]);
  const rival = await koeln.group([LDD]);
  await handIn(archive, await koeln.sign(numbered(0), { group: rival }));
  expect(summaryIn(archive)).toBeUndefined();
  await handIn(archive, second);
  for (const way of [{ group }, { group: rival }, {}]) {
    expect(await handIn(archive, await koeln.sign(numbered(0, { ReportType2: 4 }), way))).toBe("archived");
  }
  expect(summaryIn(archive)).toMatchObject({ lage: { opening: { sender: METTMANN }, group: { id: group.id } } });
  expect(summaryIn(archive).closing).toBeUndefined();
  await handIn(archive, last);
  expect(summaryIn(archive).closing).toMatchObject({ sender: METTMANN, number: 3 });
});

test("only the lead's numbers make a gap, and none lies below the first report", async () => {
  const ofAMember = await koeln.sign(numbered(9999), { group });
  expect(summaryIn(await archiveOf([first, ofAMember]))).toMatchObject({ numbers: [0, 9999], missingNumbers: [] });
  expect(summaryIn(await archiveOf([third])).missingNumbers).toEqual([0, 1]);
  const fromOne = await mettmann.sign(numbered(1, { ReportType: 1 }), { group });
  expect(summaryIn(await archiveOf([fromOne, last])).missingNumbers).toEqual([2]);
});

test("a closed Lage is replayed to the members at its close, within the set time, and only on request", async () => {
  const closedAt = Date.now();
  const reports = new LageReports(await archiveOf([first, last, second], new Date(closedAt)), LAGE, 3);
  const lage = findOpenedLage(addressingUnder("1.2.3"), LAGE, reports);
  const joinedLater = { ...groupIn(last), members: [METTMANN, OUTSIDER] };
  expect(answerFor(KOELN, lage, undefined, reports, closedAt)).toEqual([0, 1, 2]);
  expect(answerFor(OUTSIDER, lage, joinedLater, reports, closedAt)).toBe("NOT_A_MEMBER");
  expect(answerFor(KOELN, lage, undefined, reports, closedAt + 1)).toBe("LAGE_CLOSED");
  expect(answerFor(KOELN, lage, undefined, reports)).toBe("LAGE_CLOSED");
});

test("a released asker learns of gaps by a tag, and gets no field that its Lagemodul would refuse", async () => {
  const archive = await archiveOf([first]);
  const [, done] = messagesOf(archive, { pages: [[0]], missingNumbers: [1, 4, 5, 6] });
  expect(done.tags).toEqual(["missing:1,4-6"]);
  expect(Object.keys(JSON.parse(JSON.stringify(done.data)))).toEqual(["Count", "Page", "PageCount", "Reports"]);
  const numbers = fc.uniqueArray(fc.integer({ min: 0, max: 60 })).map((list) => list.sort((a, b) => a - b));
  fc.assert(
    fc.property(numbers, (list) => void expect(missingNumbersIn([missingNumbersTag(list)])).toEqual(list)),
    RUNS,
  );
  expect(missingNumbersTag(Array.from({ length: 3000 }, (_, i) => 1000 + i + Math.floor(i / 2))).length).toBeLessThan(
    2000,
  );
});

test("comparing numbers finds what either side lacks, also of a number that two reports share", () => {
  expect(compareNumbers([0, 1, 1, 4], [0, 1, 2, 2])).toEqual({ toFetch: [2], toHandIn: [1, 4] });
});

function listerOf(archive, groups = [], config = { listChangedLagen: true, replayClosedLagen: { days: 30 } }) {
  const summaries = new LageSummaries(archive, "1.2.3");
  const lister = new ChangedLagen({
    config,
    archive,
    summaries,
    groups: { list: async () => groups },
    rootOid: "1.2.3",
  });
  return async (source, data = {}, at = Date.now()) => (await lister.decide({ source, data }, at)).message.data;
}

test("a Lage is listed to its members only, when it has changed or they are new in it", async () => {
  const archive = await archiveOf([first, third], new Date("2026-07-14T20:00:00Z"));
  const Since = "2026-07-14T23:00:00+02:00";
  const list = listerOf(archive, [{ ...groupIn(first), members: [METTMANN, LDD, OUTSIDER] }]);
  const item = { ReportRootId: LAGE, State: "open", Fetchable: true, Numbers: [0, 2], MissingNumbers: [1] };
  expect((await list(METTMANN)).Items).toMatchObject([item]);
  expect((await list(METTMANN, { Since })).Items).toEqual([]);
  expect((await list(OUTSIDER, { Since })).Items).toMatchObject([item]);
  expect((await list(KOELN, { ReportRootIds: [LAGE] })).Items).toEqual([]);
  expect((await listerOf(archive)(KOELN)).Items).toMatchObject([{ State: "dissolved", Fetchable: false }]);

  const request = await koeln.sign({ ReportRootId: LAGE }, { type: "vidal_reports/situationRequest" });
  await archive.append(request, new Date(Since));
  expect((await list(METTMANN, { Since })).Items).toEqual([]);
  const setBack = new Date("2026-07-14T19:00:00Z");
  await archive.append(last, setBack);
  expect((await list(KOELN, { Since }, +setBack)).Items).toMatchObject([{ State: "closed", Fetchable: true }]);
  expect((await list(OUTSIDER, { Since }, +setBack)).Items).toEqual([]);
  expect((await list(KOELN, { Since }, +setBack + 31 * DAY_MS)).Items).toMatchObject([{ Fetchable: false }]);
  expect((await list(KOELN, {}, +setBack + 31 * DAY_MS)).Items).toEqual([]);
});

test("the list comes in pages, at a bounded rate, and not at all unless the operator has set it", async () => {
  const ids = Array.from({ length: 205 }, (_, i) => `05158000.${2607140000 + i}`);
  const archive = await archiveOf(
    await Promise.all(ids.map((id) => mettmann.sign(report({ ReportId: id, ReportRootId: id })))),
  );
  const list = listerOf(archive);
  const pages = [await list(METTMANN)];
  while (pages.at(-1).Next) pages.push(await list(METTMANN, { After: pages.at(-1).Next }));
  expect(Math.max(...pages.map(({ Items }) => Items.length))).toBeLessThanOrEqual(200);
  expect(pages.flatMap(({ Items }) => Items.map(({ ReportRootId }) => ReportRootId))).toEqual(ids);

  const answers = await Promise.all(Array.from({ length: 150 }, () => list(KOELN, { ReportRootIds: [] })));
  expect([answers[119].Code, answers[149].Code]).toEqual([undefined, "RATE_LIMITED"]);
  expect(await listerOf(archive, [], { listChangedLagen: false })(METTMANN)).toMatchObject({ Code: "UNSUPPORTED" });
});

test("a request that came after its deadline is archived but not answered, while a late hand-in is dealt with", async () => {
  const archive = await archiveOf([]);
  const request = await koeln.sign({ ReportRootId: LAGE }, { type: "vidal_reports/situationRequest" });
  const handInMessage = await koeln.sign(handInOf(first), { type: "vidal_reports/done", tags: ["hand-in"] });
  for (const entry of [request, handInMessage]) await archive.append(entry, new Date(), true);
  expect(archive.unanswered.after(-1)).toEqual([{ position: 1, requester: KOELN }]);
  expect(messageIn(archive.entry(0)).type).toBe("vidal_reports/situationRequest");
});
