/** The Lagebild and the LDD, given the same reports, agree on who opened a Lage, who leads it, and whether it is closed. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import fc from "fast-check";
import { addressingUnder } from "../../client/lage-addressing.js";
import { VidalError } from "../../common/base/errors.js";
import { summariseLage } from "../../lagebild/rules/lage-summary.js";
import { LagebildDatabase } from "../../lagebild/stores/database.js";
import { LageStore } from "../../lagebild/stores/lage-store.js";
import { BEZIRK, groupOf, histories, ID, KOELN, METTMANN, STAB, storedReportOf } from "../ldd/lage-histories.js";
import { releasedDecisions } from "../ldd/released-lage-rule.js";
import { networkParts, replayOf } from "./network-parts.js";

const LATER_ID = "05158000.2607142200";
const group = groupOf(METTMANN);
const handedOver = { ...group, owner: KOELN, version: 2 };
let dir, db, lagen;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "vidal-lage-lead-"));
  db = new LagebildDatabase(dir, () => undefined);
  lagen = new LageStore(db);
});

afterEach(() => {
  db.close();
  rmSync(dir, { recursive: true });
});

function report(
  sender,
  number,
  { through = undefined, seen = [], minute = number, ...fields }: Record<string, unknown> = {},
) {
  const ids = { ReportId: number === 0 ? ID : LATER_ID, ReportRootId: ID, ReportIdSequence: number };
  return { sender, through, seen, minute, data: { ...ids, ReportType: number === 0 ? 1 : 2, ...fields } };
}

async function receive(history) {
  await db.write((tx) => lagen.addReports(tx, ...history.map(storedReportOf)));
  return lagen.find(ID);
}

const rivalOpenings = [
  report(METTMANN, 0, { through: group, minute: 5 }),
  report(BEZIRK, 0, { through: groupOf(BEZIRK), minute: 1 }),
];

const DISAGREEMENTS = [
  {
    what: "a first report that was sent earlier and arrives later does not take the Lage",
    history: rivalOpenings,
    lage: { lead: METTMANN, groupId: group.id, closed: false },
  },
  {
    what: "a Sofortmeldung opens the Lage even if its sender counts from 1",
    history: [report(METTMANN, 1, { through: group, ReportId: ID, ReportType: 1 }), report(BEZIRK, 0, { minute: 2 })],
    lage: { lead: METTMANN, groupId: group.id, closed: false },
  },
  {
    what: "the number 0 on a report with another id opens nothing",
    history: [report(BEZIRK, 0, { ReportId: LATER_ID }), report(METTMANN, 0, { through: group, minute: 1 })],
    lage: { lead: METTMANN, groupId: group.id, closed: false },
  },
  {
    what: "a group of another name does not become that of a Lage that was opened directly",
    history: [report(METTMANN, 0), report(METTMANN, 1, { through: { ...group, description: "Nachbarn" } })],
    lage: { lead: METTMANN, groupId: undefined, closed: false },
  },
  {
    what: "a group that the opener made and handed over at once is the Lage's",
    history: [report(METTMANN, 0), report(KOELN, 1, { through: handedOver, ReportType: 4 })],
    lage: { lead: KOELN, groupId: group.id, closed: true },
  },
  {
    what: "a group that an outsider made and handed to the opener is not the Lage's",
    history: [report(METTMANN, 0), report(METTMANN, 1, { through: groupOf(KOELN, { owner: METTMANN }) })],
    lage: { lead: METTMANN, groupId: undefined, closed: false },
  },
  {
    what: "after a hand-over, the opener's direct Schlussmeldung closes nothing",
    history: [
      report(METTMANN, 0, { through: group }),
      report(KOELN, 1, { through: handedOver }),
      report(METTMANN, 2, { seen: [handedOver], ReportType: 4 }),
    ],
    lage: { lead: KOELN, groupId: group.id, closed: false },
  },
  {
    what: "after a hand-over, the new lead's direct Schlussmeldung closes the Lage",
    history: [report(METTMANN, 0, { through: group }), report(KOELN, 1, { seen: [handedOver], ReportType: 4 })],
    lage: { lead: KOELN, groupId: group.id, closed: true },
  },
  {
    what: "the lead's Schlussmeldung closes the Lage through someone else's group too",
    history: [
      report(METTMANN, 0, { through: group }),
      report(METTMANN, 1, { through: groupOf(STAB, { description: "Nachbarn" }), seen: [group], ReportType: 4 }),
    ],
    lage: { lead: METTMANN, groupId: group.id, closed: true },
  },
];

test.each(DISAGREEMENTS)("$what", async ({ history, lage }) => {
  const inArchive = releasedDecisions(history);
  expect([inArchive.group?.id, inArchive.closing.includes(true)]).toEqual([lage.groupId, lage.closed]);
  const { latest, groupId, closed } = await receive(history);
  expect({ lead: latest.sender, groupId, closed }).toEqual(lage);
});

test("given any reports in the archive's order, the Lagebild decides as the released LDD does", () => {
  const property = fc.property(histories, (history) => {
    const inArchive = releasedDecisions(history);
    const { foreign, opener, groupId, closed } = summariseLage(history.map(storedReportOf), addressingUnder("1.2.3"));
    expect(foreign ? undefined : [opener, groupId, closed]).toEqual(
      inArchive && [inArchive.opening.sender, inArchive.group?.id, inArchive.closing.includes(true)],
    );
  });
  fc.assert(property, { seed: 11, numRuns: 500 });
});

/** Stores a Lage as the first release did: with fewer keys in each report, and with a summary by its own rule. */
function storeAsReleased(history, summary, shelved = 0) {
  return db.write((tx) => {
    const reports = history.map(storedReportOf).map(({ group: through, seenGroups: _seen, ...stored }) => {
      if (through?.description === `Lage ${ID}`) lagen.saveMembership(tx, { lageId: ID, group: through, ended: false });
      return { ...stored, group: through && { id: through.id, owner: through.owner, kind: through.kind } };
    });
    for (const stored of reports) {
      tx.run("INSERT INTO reports VALUES (?, ?, ?, ?)", ID, stored.sender, stored.messageId, JSON.stringify(stored));
    }
    const document = JSON.stringify({ id: ID, latest: reports.at(-1), ...summary });
    tx.run("INSERT INTO lagen VALUES (?, ?, ?, ?)", ID, document, Number(summary.closed), shelved);
  });
}

// Nothing that the first release stored shows a hand-over that no report through the group has followed.
test.each(DISAGREEMENTS.filter(({ what }) => !what.includes("new lead's direct")))(
  "in what an earlier release has stored, $what",
  async ({ history, lage }) => {
    await storeAsReleased(history, { groupId: "wrong", closed: !lage.closed });
    const reportsBefore = db.all("SELECT * FROM reports");
    await db.write((tx) => lagen.updateOutdatedSummaries(tx));
    const { latest, groupId, closed } = lagen.find(ID);
    expect({ lead: latest.sender, groupId, closed }).toEqual(lage);
    expect(lagen.lastClosed(1)).toHaveLength(Number(lage.closed));
    expect(db.all("SELECT * FROM reports")).toEqual(reportsBefore);
  },
);

test("an outdated summary is updated once, and its Lage stays shelved", async () => {
  await storeAsReleased(rivalOpenings, { closed: false }, 1);
  await db.write((tx) => lagen.updateOutdatedSummaries(tx));
  expect(lagen.find(ID)).toMatchObject({ opener: METTMANN, state: "shelved" });
  const changesBefore = db.get("SELECT total_changes()");
  await db.write((tx) => lagen.updateOutdatedSummaries(tx));
  expect(db.get("SELECT total_changes()")).toEqual(changesBefore);
});

test("a Lagebild that got rival first reports in another order than the LDD asks it once, and follows it", async () => {
  const groups = rivalOpenings.map(({ through }) => through);
  const { archive, deliver, settle } = networkParts(db, { groups, replay: () => [replayOf(rivalOpenings[0])] });
  for (const each of rivalOpenings.toReversed()) await deliver(each);
  expect(lagen.find(ID)).toMatchObject({ opener: BEZIRK, contested: true });

  await settle();
  expect(lagen.currentMemberships().map(({ openerChecked }) => openerChecked)).toEqual([true, true]);
  expect(lagen.find(ID)).toMatchObject({ opener: METTMANN, groupId: group.id, count: 2 });
  await settle();
  expect(archive.fetch).toHaveBeenCalledTimes(1);
});

test("the LDD is not asked again about the opener of a Lage that it calls closed", async () => {
  const closed = new VidalError("REFUSED", "The Lage has ended.", { Code: "LAGE_CLOSED" });
  const { deliver, settle } = networkParts(db, { groups: [group], replay: () => Promise.reject(closed) });
  for (const each of [rivalOpenings[0], report(BEZIRK, 0)]) await deliver(each);
  await settle();
  expect(lagen.membership(group.id).openerChecked).toBe(true);
  expect(lagen.find(ID).opener).toBe(METTMANN);
});

test("a direct report is judged by who owned the group when it arrived", async () => {
  const { deliver } = networkParts(db, { groups: [handedOver] });
  await deliver(report(METTMANN, 0, { through: group }));
  await deliver(report(METTMANN, 1, { ReportType: 4 }));
  expect(lagen.find(ID).closed).toBe(false);
  await deliver(report(KOELN, 2, { ReportType: 4 }));
  expect(lagen.find(ID).closed).toBe(true);
});

test("a Schlussmeldung that the LDD has replayed closes its Lage only if the LDD calls that closed", async () => {
  const replay = [report(METTMANN, 0, { through: group }), report(METTMANN, 1, { ReportType: 4 })].map(storedReportOf);
  await db.write((tx) => lagen.addReplay(tx, ID, replay));
  expect(lagen.find(ID).closed).toBe(false);
  await db.write((tx) => lagen.addReplay(tx, ID, replay, { closed: true }));
  expect(lagen.find(ID).closed).toBe(true);
});
