import { randomUUID } from "node:crypto";
import { expect, test } from "@jest/globals";
import { pause } from "../../common/base/time/wait.js";
import { usualHandover } from "../../schemas/examples/bridge.js";
import { receiveAndCommit } from "../network/network.js";
import { until } from "../support/until.js";
import { appendices, AT, dataset, valuesOf } from "./incidents.js";
import { OIDS, onDisk, useSites } from "./sites.js";

/** North waits the full 30 s. South waits 2 s, so its hand-overs are those that run out of time. */
const scene = useSites({ north: () => ({}), south: () => ({ handoverSeconds: 2 }) });
const OPEN = expect.stringContaining("offen - bitte telefonieren");

function start(site, target, more = {}, options = {}) {
  const sent = dataset(target, more);
  return { sent, id: sent.sharedIncidentID, outcome: site.els.ask("POST", "handovers", sent, options) };
}

test("a hand-over answers 200 only with both confirmations, both sides know it, and the patient is erased", async () => {
  const { north, south, ucrm } = scene;
  const PatientLastName = `Patient-${randomUUID()}`;
  const { sent, id, outcome } = start(north, "south", {
    PatientLastName,
    PatientGender: "Female",
    PatientAge: "72",
    Eigenes: "x",
  });
  let answered = false;
  void outcome.then(() => (answered = true));
  const got = await south.els.gets(id, "incidents");
  expect(valuesOf(got)).toMatchObject({
    MissionAccessibility: "true",
    MissionDoor: "links",
    Eigenes: "x",
    HandoverDeadline: expect.any(String),
  });
  expect(valuesOf(got.patients[0])).toMatchObject({ PatientLastName, PatientGender: "female", PatientPZC: "331721" });
  const technical = await north.els.ask("POST", "handovers?until=received", sent);
  expect([technical.status, technical.body.status, answered]).toEqual([200, "Received", false]);

  const more = { timestamp: AT, appendices: appendices({ TargetIncidentID: "S-7" }) };
  expect(await south.els.acknowledge(id, "confirm", "Accepted", more)).toMatchObject({
    status: 200,
    body: { status: "Accepted" },
  });
  const body = {
    status: "Accepted",
    sharedIncidentID: id,
    receivedAt: technical.body.receivedAt,
    acceptedByDispatcherAt: AT,
    TargetIncidentID: "S-7",
  };
  for (const answer of [outcome, north.els.ask("POST", "handovers", sent), north.els.ask("GET", `handovers/${id}`)])
    expect(await answer).toMatchObject({ status: 200, body });
  await south.els.reads(id, "Der Einsatz ist übergeben");
  expect(south.els.taken(id).filter(([word]) => word === "incidents")).toHaveLength(1);
  await until("the erasure", () => !onDisk(PatientLastName, north.dir, south.dir, ucrm.dir));
});

test("an Incident-DTO without a shared id gets one, and a system may accept in its answer", async () => {
  const { incident, informer, patient } = usualHandover;
  scene.south.els.intercept = ({ path }) =>
    path === "/api/incidents" && [200, { status: "Accepted", TargetIncidentID: "S-8" }];
  const [informers, patients] = [informer, patient].map((fields) => [{ appendices: appendices(fields) }]);
  const dto = { appendices: appendices({ ...incident, TargetID: "south" }), informers, patients };
  const { status, body } = await scene.north.els.ask("POST", "handovers", dto);
  expect([status, body.TargetIncidentID]).toEqual([200, "S-8"]);
  await scene.south.els.reads(body.sharedIncidentID, "Der Einsatz ist übergeben");
});

test("400 comes for a wrong dataset, an unknown recipient, a system's error and a dispatcher's no", async () => {
  const { north, south } = scene;
  const wrong = await start(north, "south", { PatientPZC: "12", MissionStreet: undefined }).outcome;
  expect(wrong).toMatchObject({ status: 400, body: expect.stringMatching(/MissionStreet.*PatientPZC/) });
  expect(await start(north, "1.2.3.404").outcome).toMatchObject({
    status: 400,
    body: { cause: expect.stringContaining("1.2.3.404") },
  });

  const { id, outcome } = start(north, "south");
  await south.els.gets(id, "incidents");
  expect((await south.els.acknowledge(id, "confirm", "Rejected", { cause: "Kein Arzt" })).status).toBe(200);
  expect(await outcome).toMatchObject({ status: 400, body: { status: "Rejected", cause: "Kein Arzt", message: OPEN } });
  south.els.intercept = ({ path }) => path === "/api/incidents" && [500];
  expect(await start(north, "south").outcome).toMatchObject({
    status: 400,
    body: { cause: expect.stringContaining("HTTP 500") },
  });
});

test("408 comes if nobody answers in time, and an acceptance after that fails on both sides", async () => {
  const { north, south, vendor } = scene;
  const [slow, native] = [start(south, "north"), start(south, "vendor")];
  expect(await slow.outcome).toMatchObject({
    status: 408,
    body: { status: "Failed", message: expect.stringContaining("0211 1000") },
  });
  await until(
    "the recipient to know",
    async () => (await north.els.ask("GET", `handovers/${slow.id}`)).body.status === "Failed",
  );
  expect(await north.els.acknowledge(slow.id, "confirm")).toMatchObject({
    status: 408,
    body: { message: expect.stringContaining("zu spät") },
  });

  expect((await native.outcome).status).toBe(408);
  const { data } = await receiveAndCommit(vendor, ({ type }) => type === "vidal_112_116117/outcome");
  expect(data.status).toBe("failed");
  await vendor.send(OIDS.south, "vidal_112_116117/confirmation", { ...data, status: "accepted" });
  await south.els.reads(native.id, "Die Annahme kam zu spät");
  expect((await south.els.ask("GET", `handovers/${native.id}`)).status).toBe(408);
});

test("a recipient that hears no outcome shows the hand-over as open, until the outcome comes", async () => {
  const { north, vendor } = scene;
  const ids = { sharedIncidentID: randomUUID(), handoverId: randomUUID() };
  const id = ids.sharedIncidentID;
  north.els.intercept = ({ path }) => path === "/api/incidents" && [200, { status: "Accepted" }];
  await vendor.send(OIDS.north, "vidal_112_116117/handover", { ...usualHandover, ...ids, timeoutSeconds: 3 });
  await receiveAndCommit(vendor, ({ data }) => data.handoverId === ids.handoverId && data.status === "accepted");
  expect(await north.els.ask("GET", `handovers/${id}`)).toMatchObject({
    status: 408,
    body: { status: "Open", message: OPEN },
  });
  await north.els.reads(id, "offen - bitte telefonieren");
  await vendor.send(OIDS.north, "vidal_112_116117/outcome", { ...ids, status: "accepted" });
  await north.els.reads(id, "Der Einsatz ist übergeben");
});

test("a hand-over fails if its caller hangs up or its bridge dies, and can be tried again", async () => {
  const { north, south } = scene;
  const hangUp = new AbortController();
  const [left, cut] = [start(north, "south", {}, { signal: hangUp.signal }), start(north, "south")];
  const ended = Promise.allSettled([left.outcome, cut.outcome]);
  for (const { id } of [left, cut]) await south.els.gets(id, "incidents");
  hangUp.abort();
  await south.els.reads(left.id, "NICHT übergeben");

  await north.kill();
  const accepting = south.els.acknowledge(cut.id, "confirm");
  await north.start();
  expect((await ended).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
  expect(await accepting).toMatchObject({ status: 408, body: { message: OPEN } });
  await south.els.reads(cut.id, "NICHT übergeben");

  const again = north.els.ask("POST", "handovers", cut.sent);
  await south.els.gets(cut.id, "incidents", 2);
  expect([(await south.els.acknowledge(cut.id, "confirm")).status, (await again).status]).toEqual([200, 200]);
});

test("with its Lagemodul away the sender still gets 408, and the hand-over is never delivered afterwards", async () => {
  const { north, south, ucrm } = scene;
  await ucrm.kill();
  const { id, outcome } = start(south, "north");
  expect(await outcome).toMatchObject({ status: 408, body: { message: OPEN } });
  await ucrm.start();
  await until("the recipient to know", async () => (await north.els.ask("GET", `handovers/${id}`)).status === 408);
  expect(north.els.taken(id)).toEqual([]);
});

test("a system may take a hand-over's whole time to answer, and gets it once", async () => {
  const { north, south } = scene;
  await south.stop();
  south.settings = ({ system }) => ({ handoverSeconds: 2, system: { ...system, timeoutSeconds: 2 } });
  await south.start();
  south.els.intercept = ({ path }) =>
    path === "/api/incidents" && pause(2500).then(() => [200, { status: "Accepted" }]);
  const { id, outcome } = start(north, "south");
  expect(await outcome).toMatchObject({ status: 200, body: { status: "Accepted" } });
  expect(south.els.taken(id).filter(([word]) => word === "incidents")).toHaveLength(1);
});
