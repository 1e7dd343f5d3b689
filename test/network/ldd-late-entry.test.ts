import { randomUUID } from "node:crypto";
import { expect, test } from "@jest/globals";
import { LagemodulSession } from "../../client/session.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import { openForReading } from "../../ldd/archive/archive-file.js";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { archiveSteps, BASICS, newLageId, REPORT, reportOn, REQUEST } from "./ldd-steps.js";
import { drain, receiveAndCommit, useNetwork } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid } = network;
const { ldd, archived, confirmed, groupFor, ask } = archiveSteps(network);

test("a member gets everything from the moment it is added, and nothing from the moment it is removed", async () => {
  const lage = await client("mettmann").lagen.open([oid("bezirk")], BASICS);
  const first = await confirmed("mettmann", lage.last.messageId);
  const second = await archived("bezirk", lage.group.id, reportOn(lage.id, 1));
  expect(await ask("koeln", lage.id)).toBe("NOT_A_MEMBER");
  await lage.add(oid("koeln"));
  const group = { members: expect.not.arrayContaining([oid("koeln")]) };
  expect(await client("koeln").lagen.history(lage.id)).toMatchObject([
    { messageId: first, sender: oid("mettmann"), senderName: expect.stringContaining("Mettmann"), group },
    { messageId: second, sender: oid("bezirk"), report: reportOn(lage.id, 1) },
  ]);
  await lage.remove(oid("koeln"));
  expect(await ask("koeln", lage.id)).toBe("NOT_A_MEMBER");
  await confirmed("mettmann", (await lage.close({ ReportApprovalOfficer: "Lagedienst" })).messageId);
  expect([await ask("koeln", lage.id), await ask("bezirk", lage.id)]).toEqual(["LAGE_CLOSED", "LAGE_CLOSED"]);
});

test("an outsider neither opens, joins nor closes another's Lage", async () => {
  const id = newLageId();
  const rival = await groupFor("koeln", id);
  await archived("koeln", rival, reportOn(id, 0));
  expect(await ask("koeln", id)).toBe("NOT_FOUND");
  const group = await groupFor("mettmann", id, "land");
  const early = await archived("mettmann", group, reportOn(id, 1));
  const first = await archived("mettmann", group, reportOn(id, 0));
  for (const way of [rival, group, ldd]) await archived("koeln", way, reportOn(id, 2, { ReportType: 4 }));
  const ofAMember = await archived("land", group, reportOn(id, 3, { ReportType2: "4" }));
  expect(await ask("koeln", id)).toBe("NOT_A_MEMBER");
  await client("mettmann").groups.update(group, { add: [oid("koeln")], owner: oid("mettmann2") });
  expect(await ask("koeln", id)).toEqual([early, first, ofAMember]);
  await archived("mettmann2", group, reportOn(id, 4, { ReportType2: "4" }));
  expect(await ask("koeln", id)).toBe("LAGE_CLOSED");
});

test("a Lage opened directly belongs to the group that its sender makes afterwards", async () => {
  const id = newLageId();
  const first = await archived("mettmann", ldd, reportOn(id, 0, { ReportRootId: undefined }));
  await groupFor("koeln", id);
  expect(await ask("koeln", id)).toBe("NOT_A_MEMBER");
  const group = await groupFor("mettmann", id, "land", "bezirk");
  const second = await archived("bezirk", ldd, reportOn(id, 1));
  await client("mettmann").groups.update(group, { remove: [oid("bezirk")] });
  expect(await ask("land", id)).toEqual([first, second]);
  await client("mettmann").groups.delete(group);
  expect(await ask("land", id)).toBe("NOT_A_MEMBER");
});

test("reports come back byte for byte, doubles included, and then done", async () => {
  const id = newLageId();
  const group = await groupFor("mettmann", id, "mettmann2");
  const data = ` ${JSON.stringify(reportOn(id, 0, { EventTyp: "Öl \u2028" }), undefined, "\t").replace("Ö", "\\u00d6")}`;
  const session = new LagemodulSession(network.manifest.participants.mettmann, 5);
  const send = async (sentDate, content) => {
    const payload = { appId: "vidal_reports", appVersion: "1.0", schemaId: "situationReport", ...content };
    const body = { source: oid("mettmann"), destinations: [group], sentDate, payload };
    return confirmed("mettmann", (await session.call("POST", `${UCRI_BASE}/messaging/send`, { body })).messageId);
  };
  const first = await send("2026-07-14T19:05:00Z", { contentType: "application/json", data });
  await send(undefined, { contentType: "application/jose", data: "eyJhbGciOiJkaXIifQ..aXY.Y2lwaGVy.dGFn" });
  await session.close();
  const double = await archived("mettmann", group, data);
  const RequestId = "ä<".repeat(500);
  const answers = await client("mettmann2").request(ldd, REQUEST, { RequestId, ReportRootId: id });
  expect(answers.slice(0, 2).map(({ type, payload }) => [type, payload.data])).toEqual(Array(2).fill([REPORT, data]));
  const Reports = [
    { Sender: oid("mettmann"), MessageId: first, SentDate: "2026-07-14T19:05:00Z" },
    { MessageId: double },
  ];
  expect(answers.slice(2)).toMatchObject([{ type: "vidal_reports/done", data: { RequestId, Count: 2, Reports } }]);
});

test("a report with a RequestId is answered with done, and an error needs no RequestId", async () => {
  const answers = await client("mettmann").request(ldd, REPORT, reportOn(newLageId(), 0));
  expect(answers).toMatchObject([{ type: "vidal_reports/done", data: { Count: 0 } }]);
  await client("land").send(ldd, REQUEST, { ReportRootId: newLageId() });
  const { data } = await receiveAndCommit(
    client("land"),
    ({ source, type }) => source === ldd && type === "vidal_reports/error",
  );
  expect(data).toEqual({ Code: "NOT_FOUND", Text: expect.any(String) });
});

test("a long answer comes in pages, and once, although the LDD is killed while it answers", async () => {
  const id = newLageId();
  const group = await groupFor("mettmann", id);
  const long = { InfoCommon: '"ü"'.repeat(600), InfoFacts: '"ß"'.repeat(600) };
  const send = (i) => client("mettmann").send(group, REPORT, reportOn(id, i, long), { ack: "NONE" });
  const sent = [];
  for (let i = 0; i < 79; i++) sent.push((await send(i)).messageId);
  sent.push(await archived("mettmann", group, reportOn(id, 79)));
  await client("mettmann").groups.update(group, { add: [oid("koeln")] });

  const RequestId = randomUUID();
  await client("koeln").send(ldd, REQUEST, { RequestId, ReportRootId: id });
  const answers = [await receiveAndCommit(client("koeln"), ({ type }) => type === REPORT)];
  await network.kill("ldd");
  const { messageId } = await client("mettmann").send(group, REPORT, reportOn(id, 80));
  await network.start("ldd");
  await confirmed("mettmann", messageId);
  // The LDD answers one requester in order, so the whole first answer has arrived once this second one has.
  expect(await ask("koeln", id)).toEqual([...sent, messageId]);
  answers.push(...(await drain(client("koeln"))).filter(({ tags }) => tags?.includes(`answer:${RequestId}`)));
  const pages = answers.filter(({ type }) => type !== REPORT).map(({ data }) => data);
  expect(answers.filter(({ type }) => type === REPORT).map(({ data }) => data.ReportIdSequence)).toEqual([
    ...sent.keys(),
  ]);
  expect(pages.length).toBeGreaterThan(1);
  expect(pages).toMatchObject(pages.map((_, i) => ({ Count: 80, Page: i + 1, PageCount: pages.length })));
  expect(pages.flatMap(({ Reports }) => Reports.map(({ MessageId }) => MessageId))).toEqual(sent);
});

test("an answer that its requester may not receive is dropped, and holds nothing up", async () => {
  const supportedApps = [{ appId: "vidal_adhoc", appVersion: "1.0" }];
  const configure = ({ participants }) => ({ participants: [{ ...participants[0], supportedApps }] });
  const extra = await startExtraLagemodul({ configure });
  const { messageId } = await extra.client.send(ldd, REQUEST, { ReportRootId: newLageId() });
  await until(
    "the request",
    async () => (await extra.client.messageState(messageId)).recipients[0].state === "committed",
  );
  expect(await ask("land", newLageId())).toBe("NOT_FOUND");
  const db = openForReading(network.manifest.processes.ldd.dir);
  await until("the LDD to give up", () => db.all("SELECT * FROM unanswered").length === 0);
  db.close();
});
