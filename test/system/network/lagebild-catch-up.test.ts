/** Mettmann's Lagebild misses reports in several ways, and must come to the picture of the Land's, which saw them all. */
import { randomInt, randomUUID } from "node:crypto";
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, jest, test } from "@jest/globals";
import { VidalClient } from "../../../client/index.js";
import { messagesSoFar, sendBurst, untilTaken } from "../../bench/burst.js";
import { signInToLagebild, uniquePlace } from "../../network/lagebild-user.js";
import { archiveSteps, REPORT, reportOn } from "../../network/ldd-steps.js";
import { useNetwork, withId } from "../../network/network.js";
import { until } from "../../support/until.js";
import { expectAccessible, useBrowser } from "../browser.js";

jest.setTimeout(300_000);

const BEHIND = "Das Lagebild holt auf.";
const CANNOT_KNOW = "Ob Meldungen fehlen, lässt sich gerade nicht prüfen.";
const SUBJECT = "lagebild-mettmann";

const network = useNetwork();
const browser = useBrowser();
const { consoles, processes } = network.manifest;
const { ldd, ask } = archiveSteps(network);
const koeln = network.client("koeln");
const backup = mkdtempSync(join(tmpdir(), "vidal-lagebild-backup-"));
afterAll(() => rmSync(backup, { recursive: true }));

const newLageId = () => `05315000.${randomInt(1e9, 2e9)}`;

/** A Lage that Köln leads without the SDK's `Lage`, which would hand its reports in by itself. */
async function newLage(place) {
  const id = newLageId();
  const members = [ldd, consoles.lagebild.oid, consoles[SUBJECT].oid];
  const group = await koeln.groups.create({ description: `Lage ${id}`, members });
  const sent = [];
  async function report(fields = {}, timeoutSeconds = 3600) {
    const data = reportOn(id, sent.length, {
      EventLocation: place,
      EventDetailsPersonsMissing: sent.length,
      ...fields,
    });
    sent.push((await koeln.send(group.id, REPORT, data, { ack: "NONE", timeoutSeconds })).messageId);
    return sent.at(-1);
  }
  return { id, sent, report, dissolve: () => koeln.groups.delete(group.id) };
}

async function untilExpired(recipient, messageIds) {
  for (const id of messageIds) {
    const stateAt = async () => (await koeln.messageState(id)).recipients.find(({ oid }) => oid === recipient);
    await until("the deadline", async () => (await stateAt()).statusCode === 504);
  }
}

/** Returns the rows of a Lagebild's list of the Lagen at `place` as text, or undefined while it says that it is behind. */
async function pictureOf(staff, place) {
  const { text } = await staff.get(`/lagen?suche=${encodeURIComponent(place)}`);
  if (text.includes(BEHIND) || text.includes(CANNOT_KNOW)) return undefined;
  const rows = [];
  for (const [, id, row] of text.matchAll(/<tr[^>]*>(?:(?!<\/tr>).)*?href="\/lagen\/([\d.]+)"(.*?)<\/tr>/gs)) {
    const reports = (await staff.get(`/lagen/${id}`)).text.match(/(?<=>)\w+meldung Nr\. \d+(?=<\/a>)/g);
    rows.push(`${id} ${row.replace(/<time.*?<\/time>|<[^>]*>/gs, " ").replace(/\s+/g, " ")} ${reports}`);
  }
  return rows.sort();
}

function removeDatabase() {
  for (const suffix of ["", "-wal", "-shm"])
    rmSync(join(processes[SUBJECT].dir, `lagebild.db${suffix}`), { force: true });
}

test("a Lagebild that was cut off, restored or emptied comes to the same picture, and says so until then", async () => {
  const place = uniquePlace();
  const [endsMeanwhile, goesOn] = [await newLage(place), await newLage(place)];
  await untilTaken(koeln, consoles[SUBJECT].oid, [await endsMeanwhile.report(), await goesOn.report()]);
  await network.kill(SUBJECT, "lagemodul-mettmann");
  cpSync(processes[SUBJECT].dir, backup, { recursive: true });

  // Past its deadline a report is as lost to a Lagebild as after three days.
  const [opens, opensAndEnds] = [await newLage(place), await newLage(place)];
  const missed = [];
  for (const lage of [goesOn, opens, opens, opensAndEnds]) missed.push(await lage.report({}, 10));
  for (const lage of [endsMeanwhile, opensAndEnds]) {
    missed.push(await lage.report({ ReportType: 4 }, 10));
    await lage.dissolve();
  }
  await untilExpired(consoles[SUBJECT].oid, missed);
  const land = await signInToLagebild(consoles.lagebild);
  const expected = await until("the Land's picture", () => pictureOf(land, place));
  expect(expected).toHaveLength(4);
  expect(expected.filter((row) => /geschlossen.*Schlussmeldung Nr. 1,Sofortmeldung Nr. 0/.test(row))).toHaveLength(2);

  /** The first picture that the Lagebild shows without a warning must be the right one. */
  async function expectSamePicture() {
    const staff = await signInToLagebild(consoles[SUBJECT]);
    expect(await until("the Lagebild to catch up", () => pictureOf(staff, place))).toEqual(expected);
  }

  await network.start("lagemodul-mettmann", SUBJECT);
  await expectSamePicture();

  await network.kill(SUBJECT);
  removeDatabase();
  cpSync(backup, processes[SUBJECT].dir, {
    recursive: true,
    filter: (path) => path === backup || path.includes("lagebild.db"),
  });
  await network.start(SUBJECT);
  await expectSamePicture();

  await network.kill(SUBJECT, "lagemodul-ldd");
  removeDatabase();
  await network.start(SUBJECT);
  const page = await browser.open(consoles[SUBJECT]);
  await page.getByText(CANNOT_KNOW).waitFor();
  await expectAccessible(page);
  await network.start("lagemodul-ldd");
  await expectSamePicture();
  await page.getByRole("link", { name: place }).first().waitFor();
  await page.getByText(CANNOT_KNOW).waitFor({ state: "hidden" });
});

test("a Lagebild hands in a last report and a whole Lage that the LDD has missed", async () => {
  const [known, unknown] = [await newLage(uniquePlace()), await newLage(uniquePlace())];
  await untilTaken(koeln, ldd, [await known.report()]);
  await network.kill("lagemodul-ldd");
  const missed = [await known.report({}, 10), await unknown.report({}, 10), await unknown.report({}, 10)];
  await untilExpired(ldd, missed);
  // The restart brings the next comparison forward, which otherwise may be 15 minutes away.
  await network.kill(SUBJECT);
  await network.start("lagemodul-ldd", SUBJECT);
  for (const { id, sent } of [known, unknown]) {
    await until("the hand-in", async () => String(await ask("koeln", id)) === String(sent));
  }
});

test("a Lagebild hands in its own report when the LDD has not confirmed it", async () => {
  const staff = await signInToLagebild(consoles[SUBJECT]);
  await network.kill("ldd");
  const inboxOfLdd = new VidalClient(JSON.parse(readFileSync(processes.ldd.config, "utf8")).lagemodul);
  const messageId = randomUUID();
  await staff.report({ an: koeln.oid }, messageId);
  const waiting = async () => (await inboxOfLdd.receive({ maxDelaySeconds: 1 })).find(withId(messageId));
  const message = await until("the report", waiting);
  const lageId = JSON.parse(message.payload.data).ReportRootId;
  await inboxOfLdd.refuse(message, "The LDD is away.").finally(() => inboxOfLdd.close());
  await network.start("ldd");
  await until("the hand-in", async () => String(await ask("koeln", lageId)) === messageId);
  await staff.post(`/ausgang/${messageId}/kenntnis`);
});

test("a backlog of reports in new Lagen brings a Lagebild hardly any further messages", async () => {
  const { oid } = consoles[SUBJECT];
  await network.kill(SUBJECT);
  const before = await messagesSoFar(network.manifest, SUBJECT);
  const { groupIds, messageIds } = await sendBurst(koeln, [ldd, oid], Array.from({ length: 15 }, newLageId), 20);
  await network.start(SUBJECT);
  await untilTaken(koeln, oid, messageIds);
  const staff = await signInToLagebild(consoles[SUBJECT]);
  await until("the Lagebild to catch up", () => pictureOf(staff, uniquePlace()));
  expect((await messagesSoFar(network.manifest, SUBJECT)) - before).toBeLessThan(messageIds.length + 15);
  await Promise.all(groupIds.map((id) => koeln.groups.delete(id)));
});
