import { randomUUID } from "node:crypto";
import { beforeAll, expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { firstReport, uniquePlace, signInToLagebild } from "./lagebild-user.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const { lagebild, "lagebild-mettmann": mettmanns } = network.manifest.consoles;
const koeln = network.client("koeln");
let mettmann, land;
beforeAll(async () => {
  [mettmann, land] = await Promise.all([signInToLagebild(mettmanns), signInToLagebild(lagebild)]);
});

/** Sends a report, and returns the message that Köln got, with the id of its Lage as `lage`. */
async function send(staff, fields) {
  const id = randomUUID();
  await staff.report(fields, id);
  const message = await receiveAndCommit(koeln, withId(id), { withProof: true });
  await staff.sees(`/ausgang/${id}`, "Zur Lage");
  return { ...message, lage: message.data.ReportRootId };
}

test("a Lage is opened with the LDD, handed over, closed by its new lead, and its group deleted", async () => {
  const first = await send(mettmann, { an: [lagebild.oid, koeln.oid], Exercise: "ja" });
  const { lage, group } = first;
  expect(first.data).toMatchObject({
    ReportId: lage,
    ReportIdSequence: "0",
    ReportType: 1,
    Exercise: true,
    ReportApprovalOfficer: "Lagedienst",
  });
  expect(group).toMatchObject({ description: `Lage ${lage}`, members: expect.arrayContaining([network.oid("ldd")]) });
  await mettmann.sees(`/lagen/${lage}`, "3 von 3 zugestellt");
  await land.sees(`/lagen/${lage}`, "ÜBUNG");

  expect((await land.report({ lage, art: "4" })).text).toContain("Sie führen diese Lage nicht");
  expect((await mettmann.post(`/lagen/${lage}/beteiligte`, { entfernen: network.oid("ldd") })).status).toBe(422);
  await mettmann.post(`/lagen/${lage}/beteiligte`, { fuehrung: lagebild.oid });
  await land.sees(`/lagen/${lage}`, "Folgemeldung schreiben");
  expect((await send(land, { lage, art: "4" })).data).toMatchObject({
    ReportIdSequence: "1",
    ReportType: 4,
    Exercise: true,
  });
  await mettmann.sees(`/lagen/${lage}`, "geschlossen");
  await until("the group's deletion", () => isDeleted(group));
});

test("a writer's report waits for approval, and approving it twice sends it once", async () => {
  const username = `s2-${randomUUID().slice(0, 8)}`;
  const made = await mettmann.post("/verwaltung/konten", { name: username, roles: "schreiben" });
  const password = /<code>(\w+)</.exec(made.text)[1];
  const writer = await signInToLagebild({ url: mettmanns.url, username, password });
  await writer.post("/konto/passwort", { current: password, new: "die düssel steigt", again: "die düssel steigt" });

  const id = randomUUID();
  const fields = { an: koeln.oid, EventLocation: uniquePlace(), zugleichSchluss: "ja" };
  expect((await writer.report(fields, id)).location).toBe("/entwuerfe");
  expect((await writer.get(`/ausgang/${id}`)).status).toBe(404);
  expect((await mettmann.report({ ...fields, stand: "0", tab: "opened earlier" }, id)).text).toContain(
    `${username} hat diesen Entwurf inzwischen geändert`,
  );
  await Promise.all([1, 2].map(() => mettmann.report({ ...fields, stand: "1", tab: "opened later" }, id)));
  expect((await receiveAndCommit(koeln, withId(id))).data).toMatchObject({ ReportType: 1, ReportType2: 4 });
  expect((await mettmann.sees("/ausgang", fields.EventLocation)).split(fields.EventLocation)).toHaveLength(2);
  expect((await mettmann.get("/entwuerfe")).text).not.toContain(fields.EventLocation);
});

const waitingAt = (client, id) =>
  until("the report", async () => (await client.receive({ maxDelaySeconds: 1, withProof: true })).find(withId(id)));

const isDeleted = (group) =>
  koeln.groups.get(group.id).then(
    () => false,
    ({ code }) => code === "NOT_FOUND",
  );

test("a refusal stands on every page until someone takes note, and the report can go again", async () => {
  const id = randomUUID();
  const EventLocation = uniquePlace();
  await mettmann.report({ an: koeln.oid, EventLocation, zugleichSchluss: "ja" }, id);
  const first = await waitingAt(koeln, id);
  await koeln.refuse(first, "No room");
  expect(await mettmann.sees("/nachrichten", "Nicht zugestellt:")).toContain(`${EventLocation} – Stadt Köln`);
  await mettmann.post(`/ausgang/${id}/kenntnis`);
  expect((await mettmann.get("/nachrichten")).text).not.toContain(EventLocation);
  await mettmann.post(`/ausgang/${id}/wiederholen`);
  await koeln.commit(await waitingAt(koeln, id));
  await mettmann.sees(`/ausgang/${id}`, "2 von 2 zugestellt");
  await until("the group's deletion", () => isDeleted(first.group));
});

test("a report that is sent again while another recipient is pending goes once that one has it", async () => {
  const id = randomUUID();
  const bezirk = network.client("bezirk");
  await mettmann.report({ an: [koeln.oid, bezirk.oid] }, id);
  await koeln.refuse(await waitingAt(koeln, id), "No room");
  await mettmann.sees(`/ausgang/${id}`, "Erneut senden");
  await mettmann.post(`/ausgang/${id}/wiederholen`);
  await mettmann.sees(`/ausgang/${id}`, "abgewiesen");
  await bezirk.commit(await waitingAt(bezirk, id));
  await koeln.commit(await waitingAt(koeln, id));
  await mettmann.sees(`/ausgang/${id}`, "3 von 3 zugestellt");
});

test("a report to a participant that does not exist is not lost, but comes back as a draft", async () => {
  const id = randomUUID();
  const EventLocation = uniquePlace();
  await mettmann.report({ an: `${koeln.oid}99`, EventLocation }, id);
  await mettmann.sees("/", "Nicht gesendet:");
  const { location } = await mettmann.post(`/ausgang/${id}/entwurf`);
  expect((await mettmann.get(location)).text).toContain(`value="${EventLocation}"`);
  await mettmann.post(location, { tun: "verwerfen" });
});

test("a number that was never sent is pointed out; a removed member is told, and catches up on its return", async () => {
  const lage = await koeln.lagen.open([lagebild.oid], firstReport(), { ack: "NONE" });
  const third = { ...lage.last.report, ReportIdSequence: 2, ReportType: 2 };
  await koeln.send(lage.group.id, "vidal_reports/situationReport", third, { ack: "NONE" });
  await land.sees(`/lagen/${lage.id}`, "Es fehlt Meldung Nr. 1.");
  await lage.remove(lagebild.oid);
  await land.sees(`/lagen/${lage.id}`, "erhalten Sie keine Meldungen mehr");
  await koeln.send(lage.group.id, "vidal_reports/situationReport", { ...third, ReportIdSequence: 3 }, { ack: "NONE" });
  await lage.add(lagebild.oid);
  expect(await land.sees(`/lagen/${lage.id}`, "Folgemeldung Nr. 3")).not.toContain("keine Meldungen mehr");
});

test("adhoc messages go both ways", async () => {
  const text = uniquePlace();
  await koeln.send(lagebild.oid, "vidal_adhoc/adhoc", { MessageText: `<b>${text}` }, { ack: "NONE" });
  await land.sees("/nachrichten", `&lt;b>${text}`);
  await land.post("/nachrichten/neu", { an: koeln.oid, betreff: "Pegel", text, uebung: "ja" });
  const { data } = await receiveAndCommit(koeln, (message) => message.data.MessageText === text);
  expect(data).toEqual({ Subject: "Pegel", MessageText: text, Exercise: true });
});

test("a message that nobody here would see is refused, not confirmed", async () => {
  const { messageId } = await koeln.send(lagebild.oid, "vidal_units/unitLkeRef", { UnitId: "E05315000.0001" });
  expect(await statusOf(koeln, messageId)).toMatchObject({ statusCode: 502 });
});
