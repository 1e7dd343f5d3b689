/** When the Lagebild asks the LDD, what it asks for, and what it says about itself meanwhile. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, jest, test } from "@jest/globals";
import { h } from "preact";
import { renderToString } from "preact-render-to-string";
import { VidalError } from "../../common/base/errors.js";
import { PageRequestContext } from "../../common/web/pages/page-request.js";
import { OutboxSender } from "../../lagebild/network/outbox-sender.js";
import { CatchUpNotice } from "../../lagebild/pages/catch-up-notice.js";
import { LagebildDatabase } from "../../lagebild/stores/database.js";
import { OutboxStore } from "../../lagebild/stores/outbox-store.js";
import { groupOf, ID, KOELN, METTMANN, STAB } from "../ldd/lage-histories.js";
import { ALL_FEATURES, LDD, networkParts, NO_FEATURES, replayOf } from "./network-parts.js";

let dir, db;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "vidal-catch-up-"));
  db = new LagebildDatabase(dir, () => undefined);
});

afterEach(() => {
  db.close();
  rmSync(dir, { recursive: true });
});

const noticeOn = (path, catchUp) =>
  renderToString(h(PageRequestContext.Provider, { value: { path } }, h(CatchUpNotice, { catchUp })));

const idOf = (index) => `05158000.${2607142105 + index}`;

/** A Lage with `count` reports. `listed` is its line in the LDD's list. */
function lageOf(id, count, { state = "open", members = [METTMANN, STAB, LDD], minute = 0 } = {}) {
  const group = groupOf(METTMANN, {
    id: `1.2.3.2.276.5.1.1.58.0.1.1.${id.slice(9)}`,
    description: `Lage ${id}`,
    members,
  });
  const numbers = Array.from({ length: count }, (_, number) => number);
  const reports = numbers.map((number) => {
    const ReportType = state === "closed" && number === count - 1 ? 4 : Math.min(number + 1, 2);
    const data = { ReportId: id, ReportRootId: id, ReportIdSequence: number, ReportType };
    return { sender: METTMANN, through: group, minute: minute + number, data };
  });
  return { id, group, reports, listed: { id, state, fetchable: true, numbers } };
}

function partsWith(archived, more = {}) {
  return networkParts(db, {
    groups: archived.filter(({ listed }) => listed.state === "open").map(({ group }) => group),
    features: ALL_FEATURES,
    list: ({ ids }) => archived.filter(({ id }) => ids?.includes(id) ?? true).map(({ listed }) => listed),
    replay: (id, { numbers }) =>
      archived
        .find((lage) => lage.id === id)
        .reports.filter(({ data }) => numbers?.includes(data.ReportIdSequence) ?? true)
        .map(replayOf),
    ...more,
  });
}

test.each([
  ["a new", ALL_FEATURES],
  ["a released", NO_FEATURES],
])("%s LDD is not asked for reports that still wait in the inbox", async (_, features) => {
  const lage = lageOf(ID, 3);
  const { archive, network, catchUp, deliver, settle } = partsWith([lage], { features });
  network.waitingMessages = 300;
  expect(catchUp.state).toEqual({ kind: "emptyingInbox", messages: 300 });
  network.checkConnection.mockImplementationOnce(() => undefined);
  network.checkConnection.mockImplementationOnce(async () => {
    expect(archive.changedLagen).not.toHaveBeenCalled();
    await Promise.all(lage.reports.map(deliver));
    network.waitingMessages = 0;
  });
  await settle();
  expect(archive.fetch).not.toHaveBeenCalled();
  expect(archive.handIn).not.toHaveBeenCalled();
  expect(catchUp.state.kind).toBe(features.changedLagen ? "current" : "cannotCompare");
});

test("a missing Schlussmeldung is fetched alone, and closes its Lage", async () => {
  const lage = lageOf(ID, 3, { state: "closed" });
  const { archive, lagen, deliver, settle } = partsWith([lage]);
  await Promise.all(lage.reports.slice(0, 2).map(deliver));
  await settle();
  expect(archive.fetch.mock.calls).toEqual([[ID, expect.objectContaining({ numbers: [2], includeClosed: true })]]);
  expect(lagen.find(ID)).toMatchObject({ state: "closed", count: 3 });
});

test("an empty Lagebild fetches four Lagen at a time, the open ones first, and says how many are left", async () => {
  const states = ["closed", "closed", "closed", "open", "open", "open"];
  const archived = states.map((state, index) => lageOf(idOf(index), 2, { state, minute: 100 - 10 * index }));
  const { archive, lagen, catchUp, settle } = partsWith(archived);
  expect(catchUp.state).toEqual({ kind: "comparing" });
  await catchUp.round();
  expect(archive.fetch.mock.calls.map(([id]) => id)).toEqual([3, 4, 5, 0].map(idOf));
  expect(catchUp.state).toEqual({ kind: "fetching", lagen: 2 });
  expect(noticeOn("/entwuerfe", catchUp)).toMatch(/holt auf.*Meldungen zu 2.Lagen/);
  await settle();
  expect(archived.map(({ id }) => lagen.find(id).state)).toEqual(states);
  expect(lagen.lastClosed(1).map(({ id }) => id)).toEqual([idOf(0)]);
  expect(catchUp.state).toEqual({ kind: "current" });
});

test("a restored Lagebild numbers its next report only once it has caught up", async () => {
  const lage = lageOf(ID, 5);
  const { lagen, catchUp, deliver, settle } = partsWith([lage]);
  await deliver(lage.reports[0]);
  const outbox = new OutboxStore(db);
  const content = { kind: "report", report: { ReportType: 2 } };
  await db.write((tx) => outbox.add(tx, { messageId: "next", lageId: ID, content }));
  const send = jest.fn(() => Promise.reject(new VidalError("UNREACHABLE", "No answer.")));
  const network = { ownAgs: "05158000", serviceOid: () => LDD };
  const sender = new OutboxSender({ client: { send }, db, lagen, outbox, network, catchUp });
  await sender.round();
  await settle();
  await expect(sender.round()).rejects.toThrow("No answer.");
  expect(send.mock.calls.map(([, , report]) => report.ReportIdSequence)).toEqual(["5"]);
});

test("what the LDD lacks is handed in once, unless it was not addressed to the LDD", async () => {
  const [known, unknown] = [lageOf(ID, 3), lageOf(idOf(1), 1)];
  const withoutLdd = lageOf(idOf(2), 1, { members: [METTMANN, STAB, KOELN] });
  const { archive, catchUp, deliver, settle } = partsWith([{ ...known, listed: { ...known.listed, numbers: [0, 2] } }]);
  await Promise.all([known, unknown, withoutLdd].flatMap(({ reports }) => reports).map(deliver));
  await settle();
  catchUp.onAbsence();
  await settle();
  expect(archive.handIn.mock.calls.flatMap(([proof]) => proof)).toEqual(
    [known.reports[1], unknown.reports[0]].map((report) => replayOf(report).proof),
  );
});

test("a hand-in that the LDD refuses does not hold up the next", async () => {
  const { archive, deliver, settle, catchUp } = partsWith([]);
  archive.handIn.mockRejectedValueOnce(new VidalError("REFUSED", "The proof is bad.", { Code: "INCOMPLETE" }));
  await Promise.all(lageOf(ID, 2).reports.map(deliver));
  await settle();
  expect(archive.handIn).toHaveBeenCalledTimes(2);
  expect(catchUp.state).toEqual({ kind: "current" });
});

test("an LDD that does not answer is not asked again at once, and the Lagebild says that it cannot know", async () => {
  const { archive, catchUp, settle } = partsWith([]);
  archive.changedLagen.mockRejectedValueOnce(new VidalError("NO_ANSWER", "No answer."));
  await settle();
  await settle();
  expect(archive.changedLagen).toHaveBeenCalledTimes(1);
  expect(catchUp.state).toEqual({ kind: "archiveAway", reason: "No answer." });
  catchUp.onAbsence();
  await settle();
  expect(catchUp.state).toEqual({ kind: "current" });
});

test("reports that the LDD lists and does not hand out are pointed out, and not asked for", async () => {
  const changedAt = new Date().toISOString();
  const archived = [lageOf(ID, 2, { state: "closed" }), lageOf(idOf(1), 1, { state: "dissolved" })];
  for (const { listed } of archived) Object.assign(listed, { fetchable: false, changedAt });
  const features = { ...ALL_FEATURES, closedLagen: false };
  const { archive, catchUp, deliver, settle } = partsWith(archived, { features });
  await deliver(archived[0].reports[0]);
  await settle();
  expect(archive.fetch).not.toHaveBeenCalled();
  expect(catchUp.isWithheld(ID)).toBe(true);
  expect(noticeOn("/", catchUp)).toMatch(new RegExp(`nicht nachladen.*Hier fehlen beendete Lagen: ${idOf(1)}.<`));
  expect(noticeOn("/entwuerfe", catchUp)).toBe("");
});

test("a released LDD is asked once for the whole history of a Lage with a gap", async () => {
  const lage = lageOf(ID, 3);
  const { archive, lagen, catchUp, deliver, settle } = partsWith([lage], { features: NO_FEATURES });
  await Promise.all([lage.reports[0], lage.reports[2]].map(deliver));
  await settle();
  await settle();
  expect(archive.fetch.mock.calls).toEqual([
    [ID, expect.objectContaining({ numbers: undefined, includeClosed: false })],
  ]);
  expect(lagen.find(ID).gaps).toEqual([]);
  expect(noticeOn("/lagen", catchUp)).toContain("nicht vollständig prüfen");
});

test("reports that arrive together are summarised once, and one that cannot be stored fails alone", async () => {
  const { lagen, deliver } = partsWith([]);
  const { reports } = lageOf(ID, 22);
  const summarise = jest.spyOn(lagen, "summarise");
  await Promise.all(reports.slice(0, 20).map(deliver));
  expect(summarise).toHaveBeenCalledTimes(1);
  const unreadable = { ...reports[0], minute: 99, data: { ...reports[0].data, ReportIdSequence: 2 ** 40 } };
  const outcomes = await Promise.allSettled([reports[20], unreadable, reports[21]].map(deliver));
  expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(lagen.find(ID).count).toBe(22);
});
