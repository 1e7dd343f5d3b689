import { randomUUID } from "node:crypto";
import { expect, test } from "@jest/globals";
import { statusOf, receiveAndCommit } from "../network/network.js";
import { until } from "../support/until.js";
import { appendices, AT, hrefOf, incident, patient, QUOTED_AT, ucri2Incident, valuesOf } from "./incidents.js";
import { OIDS, onDisk, useSites } from "./sites.js";

const scene = useSites({ north: () => ({}) });
const toNorth = (type, data, options = {}) => scene.vendor.send(OIDS.north, type, data, options);
const atVendor = async (type) => (await receiveAndCommit(scene.vendor, (message) => message.type === type)).data;

test("a UCRI 1.0 incident reaches a UCRI2 participant, whose replies come back under the system's own id", async () => {
  const { els } = scene.north;
  const id = "Einsatz 4711";
  await els.ask("POST", "incidents", incident("vendor", { sharedIncidentId: id, patients: [patient()] }));
  const got = await atVendor("incident_transfer_with_patient/incident");
  expect(got).toMatchObject({
    internalId: "N-4711",
    sentByDispatcherAt: AT,
    startTimestamp: AT,
    flashingLights: true,
    classifications: ["rd2"],
    missionLocation: { address: { street: "Deichweg", city: "Erkrath" } },
    informers: [{ name: "Melder", phone: "+49 211 0" }],
    patients: [
      {
        name: "Beispiel",
        gender: "Male",
        dateOfBirth: "1954-03-09",
        additionalInformation: "Sichtungskategorie: T2\nKennung: P-1",
      },
    ],
  });
  const lines = [
    "Postleitzahl: XXXXX",
    "Treppenhaus: Hinterhaus",
    "Pegelstand: 7,35 m",
    `Gemeinsame Einsatzkennung: ${id}`,
  ];
  expect(got.additionalInformation.split("\n")).toEqual(expect.arrayContaining(lines));
  expect(await els.gets(id, "retrieved")).toMatchObject({ sharedIncidentId: id, status: "Accepted" });

  const { sharedIncidentId } = got;
  const decision = {
    sharedIncidentId,
    acknowledgedByDispatcherAt: "2026-07-14T21:05:00+02:00",
    status: "accepted",
    cause: "gern",
  };
  await toNorth("incident_transfer_with_patient/acknowledgement", decision);
  expect(await els.gets(id, "confirm")).toMatchObject({ status: "Accepted", timestamp: AT, cause: "gern" });
  await toNorth("notification_text/notification", {
    sharedIncidentId,
    notifications: [{ timestamp: AT, message: "Vor Ort", category: "Lage" }],
  });
  await els.reads(id, `Vor Ort [${AT}, Lage]`);
  await toNorth("incident_transfer_with_patient/completion", { sharedIncidentId, completedAt: AT, status: "aborted" });
  await els.reads(id, "abgebrochen");
  await els.say(id, "Danke");
  expect(await atVendor("notification_text/notification")).toMatchObject({
    sharedIncidentId,
    notifications: [{ message: "Danke" }],
  });
});

test("a UCRI2 incident reaches the system, also from an unlisted participant, and its rejection goes back", async () => {
  const { els } = scene.north;
  const sent = ucri2Incident({
    internalId: "W-1",
    classifications: ["B3"],
    protocolRemarks: [{ timestamp: AT, message: "Rauch" }],
  });
  await scene.stranger.send(OIDS.north, "incident_transfer/incident", sent);
  const got = await els.gets(sent.sharedIncidentId, "incidents");
  expect(got).toMatchObject({ id: "W-1", sender: OIDS.stranger, target: "north", sentByDispatcherAt: AT });
  expect(valuesOf(got)).toMatchObject({
    MissionLatitude: "51.22",
    Classification: "B3",
    ProtocolRemark1: `Rauch [${AT}]`,
  });

  await els.acknowledge(sent.sharedIncidentId, "retrieved");
  await els.acknowledge(sent.sharedIncidentId, "confirm", "Rejected", {
    cause: "Nichts frei",
    appendices: appendices({ RefMissionId: "9" }),
  });
  expect(await receiveAndCommit(scene.stranger, () => true)).toMatchObject({
    type: "incident_transfer/acknowledgement",
    data: { sharedIncidentId: sent.sharedIncidentId, status: "rejected", cause: "Nichts frei\nRefMissionId: 9" },
  });
});

test("replies to a UCRI2 partner spell the incident's id as that partner did", async () => {
  const { els } = scene.north;
  const id = randomUUID().toUpperCase();
  await toNorth("incident_transfer/incident", ucri2Incident({ sharedIncidentId: id }));
  await els.gets(id, "incidents");
  await els.acknowledge(id, "confirm");
  await els.say(id, "Unterwegs");
  for (const type of ["incident_transfer/acknowledgement", "notification_text/notification"])
    expect((await atVendor(type)).sharedIncidentId).toBe(id);
});

test("the system's resource requests get UCRI2's answers in UCRI 1.0's order", async () => {
  const { els } = scene.north;
  const requestedResources = [
    { requestId: "a", resourceType: "RTW", targetId: "vendor" },
    { requestId: "b", resourceType: "DLK", resourceName: "DLK-1" },
    { requestId: "c", resourceType: "Boot", targetId: "south" },
  ];
  const { sharedIncidentId: id, ...rest } = incident("vendor", { requestedResources });
  await els.ask("POST", "incidents", { sharedIncidentId: id, ...rest });
  const got = await atVendor("resource_request/resource_request");
  expect(got.requestedResources.map(({ resourceRequestId }) => resourceRequestId)).toEqual(["a", "b"]);
  expect(got.additionalInformation).toContain("Einsatzmitteltyp: Boot");

  const answer = (resourceRequestId, acknowledgementStatus) =>
    toNorth("resource_request/acknowledgement", {
      resourceRequestId,
      acknowledgementStatus,
      acknowledgedAt: AT,
      comment: "so",
    });
  await answer("a", "accepted");
  await toNorth("resource_request/resource_deployed", {
    resourceRequestId: "a",
    resourceId: "7",
    resourceName: "R-7",
    resourceType: "RW",
    deployedAt: AT,
  });
  await answer("b", "rejected");
  await els.gets(id, "confirm");
  expect(els.taken(id)).toMatchObject([
    ["retrieved", { status: "Accepted" }],
    ["acceptTemporary", { requestId: "a", message: "so" }],
    ["accept", { resourceName: "R-7" }],
    ["confirmTurnOut", { resourceType: "RW", message: "[Einsatzmitteltyp RW ist nicht zugeordnet]" }],
    ["reject", { requestId: "b", reason: "so" }],
    ["confirm", { status: "Accepted" }],
  ]);
});

test("a UCRI2 resource request is answered by the system, and a rejected incident rejects what is open", async () => {
  const { els } = scene.north;
  const requestedResources = ["x", "y"].map((resourceRequestId) => ({
    resourceRequestId,
    resourceType: "RTW",
    resourceName: "egal",
  }));
  const sent = ucri2Incident({ patients: [{ name: "Beispiel" }], requestedResources });
  await toNorth("resource_request/resource_request", sent);
  const [first] = (await els.gets(sent.sharedIncidentId, "incidents")).requestedResources;
  const vehicle = { resourceType: "RTW", resourceName: "RTW-3", resourceId: "7" };
  for (const rel of ["acceptResourceRequest", "confirmTurnOutForResourceRequest"])
    await els.ask("POST", hrefOf(first, rel), { requestId: "x", timestamp: QUOTED_AT, ...vehicle });
  await els.acknowledge(sent.sharedIncidentId, "confirm", "Rejected", { cause: "mehr nicht" });

  const answers = [];
  while (answers.length < 4)
    answers.push((await receiveAndCommit(scene.vendor, ({ type }) => type.startsWith("resource_request/"))).data);
  expect(answers).toMatchObject([
    { resourceRequestId: "x", acknowledgementStatus: "accepted" },
    { acknowledgedResources: [vehicle], acknowledgedAt: AT },
    { ...vehicle, deployedAt: AT },
    { resourceRequestId: "y", acknowledgementStatus: "rejected", comment: "mehr nicht" },
  ]);
});

test("catalogues cross in both directions, and the last copy serves while the system fails", async () => {
  const { els } = scene.north;
  const catalogue = [{ abbreviation: "TLF", description: "Tanklöschfahrzeug" }];
  const asking = els.ask("GET", "resourceTypes?partner=vendor");
  const { requestId } = await atVendor("resource_type_catalogue/request");
  await toNorth("resource_type_catalogue/response", { requestId, catalogueVersion: "1", catalogue });
  expect((await asking).body).toEqual(catalogue);
  expect(await els.ask("GET", "resourceTypes?partner=1.2.3.404")).toMatchObject({
    status: 500,
    body: expect.stringContaining("1.2.3.404"),
  });

  els.catalogues.classifications = [{ Abbreviation: "B1", description: "Brand", classificationGroup: null }];
  for (const failing of [false, true]) {
    els.intercept = () => failing && [500];
    const requestId = randomUUID();
    await toNorth("classification_catalogue/request", { requestId });
    expect(await atVendor("classification_catalogue/response")).toMatchObject({
      requestId,
      catalogue: [{ abbreviation: "B1", description: "Brand", classificationGroup: "" }],
    });
  }
});

test("what cannot be delivered or is refused comes back as a rejection with its cause", async () => {
  const { els } = scene.north;
  const [nowhere, unwanted] = [incident("1.2.3.404"), incident("vendor")];
  for (const dto of [nowhere, unwanted]) expect((await els.ask("POST", "incidents", dto)).status).toBe(201);
  const find = async () =>
    (await scene.vendor.receive()).find(({ data }) => data.sharedIncidentId === unwanted.sharedIncidentId);
  await scene.vendor.refuse(await until("the incident", find), "Wartung");
  expect(await els.gets(nowhere.sharedIncidentId, "confirm")).toMatchObject({
    status: "Rejected",
    cause: expect.stringContaining("1.2.3.404"),
  });
  expect(await els.gets(unwanted.sharedIncidentId, "confirm")).toMatchObject({
    status: "Rejected",
    cause: expect.stringContaining("Wartung"),
  });

  await until("the cause to be erased", () => !onDisk("Wartung", scene.north.dir));

  await els.ask("POST", "incidents", unwanted);
  expect((await atVendor("incident_transfer/incident")).sharedIncidentId).toBe(unwanted.sharedIncidentId);
});

test("another participant cannot answer for the partner, and a type without a counterpart is refused", async () => {
  const { els } = scene.north;
  const { sharedIncidentId, ...rest } = incident("vendor");
  await els.ask("POST", "incidents", { sharedIncidentId, ...rest });
  const decision = { sharedIncidentId, acknowledgedByDispatcherAt: AT, status: "accepted" };
  const forged = await scene.stranger.send(OIDS.north, "incident_transfer/acknowledgement", decision, { ack: "ALL" });
  const foreign = await toNorth("vidal_adhoc/adhoc", { Subject: "Pegel", MessageText: "steigt" });
  expect(await statusOf(scene.stranger, forged.messageId)).toMatchObject({
    statusCode: 502,
    cause: { reason: expect.stringContaining("no such incident") },
  });
  expect(await statusOf(scene.vendor, foreign.messageId)).toMatchObject({
    statusCode: 502,
    cause: { reason: expect.stringContaining("vidal_adhoc") },
  });
  expect(els.taken(sharedIncidentId)).toEqual([]);
});

test("two partners who send the same incident each get their own decision", async () => {
  const { els } = scene.north;
  const sent = ucri2Incident();
  const id = sent.sharedIncidentId;
  await toNorth("incident_transfer/incident", sent);
  const first = await els.gets(id, "incidents");
  await scene.stranger.send(OIDS.north, "incident_transfer/incident", sent);
  const second = await els.gets(id, "incidents", 2);
  expect((await els.ask("PUT", hrefOf(first, "confirm"), { status: "Accepted" })).status).toBe(200);
  expect(await els.acknowledge(id, "confirm")).toMatchObject({
    status: 400,
    body: expect.stringContaining("?partner="),
  });
  expect((await els.ask("PUT", hrefOf(second, "confirm"), { status: "Rejected" })).status).toBe(200);
  const decisionAt = async (client) =>
    (await receiveAndCommit(client, ({ data }) => data.sharedIncidentId === id)).data.status;
  expect([await decisionAt(scene.vendor), await decisionAt(scene.stranger)]).toEqual(["accepted", "rejected"]);
});

test("a bridge killed amid traffic in both directions loses nothing, and doubles nothing unmarked", async () => {
  const { north } = scene;
  const [inbound, outbound] = [ucri2Incident, () => incident("vendor")].map((make) =>
    Array.from({ length: 20 }, () => make()),
  );
  const sending = Promise.all([
    ...inbound.map((data) => toNorth("incident_transfer/incident", data)),
    ...outbound.map((dto) => until("201", async () => (await north.els.ask("POST", "incidents", dto)).status === 201)),
  ]);
  await north.els.gets(inbound[0].sharedIncidentId, "incidents");
  await north.kill();
  await Promise.all([north.start(), sending]);

  // A message never overtakes its incident, so once the message is there, every copy of the incident is there too.
  for (const { sharedIncidentId } of outbound) await north.els.say(sharedIncidentId, "Ende");
  for (const { sharedIncidentId } of inbound)
    await toNorth("notification_text/notification", {
      sharedIncidentId,
      notifications: [{ timestamp: AT, message: "Ende" }],
    });
  for (const { sharedIncidentId: id } of inbound) {
    await north.els.reads(id, "Ende");
    const [, ...repeats] = north.els.taken(id).filter(([word]) => word === "incidents");
    expect(await north.els.gets(id, "incidents")).toMatchObject({ sender: "vendor" });
    expect(repeats.filter(([, dto]) => !valuesOf(dto).PossibleRepeat)).toEqual([]);
  }
  const typesById = async () => {
    const waiting = await scene.vendor.receive({ maxMessages: 1000 });
    const types = outbound.map((dto) =>
      waiting
        .filter(({ data }) => data.sharedIncidentId === dto.sharedIncidentId)
        .map(({ payload }) => payload.schemaId),
    );
    return types.every((each) => each.includes("notification")) && types;
  };
  expect(await until("all messages", typesById)).toEqual(Array(20).fill(["incident", "notification"]));
});
