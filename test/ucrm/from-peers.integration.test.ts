import { expect, test } from "@jest/globals";
import { request } from "undici";
import { drain, statusOf, receiveAndCommit, withId } from "../network/network.js";
import { until } from "../support/until.js";
import { entry, envelope, isSigned, newKey, NOTE, note, signed, TRANSPORT } from "./foreign-ucrm.js";
import { usePeered } from "./peered.js";

const scene = usePeered({ registrySeconds: 1, signatureHash: "reference" });
const { south, north } = scene;
const toEls = (more = {}, peer = south) => envelope(peer.els, scene.els.oid, NOTE, note(), more);
const registry = async () => (await south.call("GET", "/registry")).body.commParticipants;
const ownKey = async () => (await registry()).find(({ type }) => type === "ucrm").key;
const update = (peer, id, status) =>
  envelope(peer.oid, scene.ucrm.oid, `${TRANSPORT}/participant_availability_update`, { id, status }, { ack: "NONE" });
const outcome = ({ status, body }) => [status, body.code];

test("the P2P registry lists the UCRM with its key and its own participants, and no peer's", async () => {
  expect((await registry()).map(({ id, type }) => [id, type])).toEqual([
    [scene.ucrm.oid, "ucrm"],
    [scene.els.oid, "client"],
    [scene.stab.oid, "client"],
  ]);
  expect((await south.call("GET", "/info")).body).toMatchObject({ apiVersion: "2.0.0", status: 0 });
  expect(await scene.els.registryEntry(south.els)).toMatchObject({
    ...entry(south.els),
    foreignUcrm: south.oid,
    lagemodul: scene.ucrm.oid,
  });
});

test("a peer's message is delivered once, as it came, and the commit goes back as a signed status", async () => {
  const message = signed(toEls({ description: "Übergabe", tags: ["a"] }), south.key);
  for (let i = 0; i < 2; i++) expect(await south.send(message)).toEqual({ status: 200, body: message });
  expect(await receiveAndCommit(scene.els, withId(message.messageId))).toMatchObject(message);
  const status = await south.transport({
    refMessageId: message.messageId,
    statusCode: 200,
    destination: scene.els.oid,
  });
  expect(status).toMatchObject({ source: scene.ucrm.oid, destinations: [south.els], ack: "NONE" });
  expect(isSigned(status, await ownKey())).toBe(true);

  await south.send(message);
  south.taken.length = 0;
  await south.send({ ...message, sentDate: "2026-07-14T21:05:00Z" });
  await south.transport({ refMessageId: message.messageId, statusCode: 200 });
  expect(await drain(scene.els)).toEqual([]);
});

test("a participant's refusal goes back as 502, and NACK gets no 200", async () => {
  const [fine, bad] = [toEls({ ack: "NACK" }), toEls({ ack: "NACK" })];
  for (const message of [fine, bad]) await south.send(message);
  await receiveAndCommit(scene.els, withId(fine.messageId));
  await scene.els.refuse(await until("it", async () => (await scene.els.receive())[0]), "Nicht zuständig");
  const status = await south.transport({ refMessageId: bad.messageId });
  expect(JSON.parse(status.payload.data)).toMatchObject({ statusCode: 502, cause: { reason: "Nicht zuständig" } });
  expect(JSON.stringify(south.taken)).not.toContain(fine.messageId);
});

test("a message sent anew while the first still waits is delivered once, under the new deadline", async () => {
  const message = toEls({ timeout: 100 });
  await south.send(message);
  const again = { ...message, sentDate: "2026-07-14T21:05:00", timeout: 500, description: null };
  expect((await south.send(again)).body).toMatchObject({ sentDate: "2026-07-14T21:05:00Z", timeout: 500 });
  await until("the new one", async () => (await scene.els.receive())[0].timeout === 500);
  expect(await drain(scene.els)).toHaveLength(1);
  await south.transport({ refMessageId: message.messageId, statusCode: 200 });
  expect(south.taken.filter(({ payload }) => payload.data.includes(message.messageId))).toHaveLength(1);
});

test("a foreign gateway sends and receives for the OIDs beneath its own", async () => {
  const message = toEls({ source: `${south.stab}.7` });
  await south.send(message);
  await receiveAndCommit(scene.els, withId(message.messageId));
  expect((await south.transport({ refMessageId: message.messageId })).destinations).toEqual([message.source]);
  const answer = await scene.els.send(message.source, NOTE, note(), { ack: "ALL" });
  expect(await south.arrival(answer.messageId)).toEqual(answer);
  await south.report(answer);
  expect(await statusOf(scene.els, answer.messageId)).toMatchObject({ statusCode: 200, destination: message.source });
});

test.each([
  ["no JSON", () => "{", 465],
  ["no messageId", () => toEls({ messageId: undefined }), 480],
  ["two destinations", () => toEls({ destinations: [scene.els.oid, scene.stab.oid] }), 480],
  ["too large a body", () => toEls({ description: "x".repeat(2_200_000) }), 480],
  ["an unknown app", () => envelope(south.els, scene.els.oid, "pegel/stand", {}), 461],
  ["an unknown schema", () => envelope(south.els, scene.els.oid, "notification_text/brief", {}), 463],
  ["wrong content", () => envelope(south.els, scene.els.oid, NOTE, {}), 464],
  ["an app for the UCRM itself", () => toEls({ destinations: [scene.ucrm.oid] }), 466],
  ["one of the system's notices", () => envelope(south.els, scene.els.oid, "vidal_system/notice", {}), 466],
  ["an unknown destination", () => toEls({ destinations: ["1.2.3.9.1.7"] }), 470],
  ["another peer's participant as destination", () => toEls({ destinations: [north.els] }), 470],
  ["its own participant as destination", () => toEls({ destinations: [south.stab] }), 470],
  ["our participant as source", () => toEls({ source: scene.stab.oid }), 478],
  ["our UCRM as source", () => toEls({ source: scene.ucrm.oid }), 478],
  ["another peer's participant as source", () => toEls({ source: north.els }), 478],
  ["a source that its registry lacks", () => toEls({ source: `${south.els}.8` }), 478],
  ["an update on another peer's participant", () => signed(update(south, north.els, "offline"), south.key), 478],
  [
    "a status for another peer's participant",
    () => signed(south.statusFor(envelope(scene.els.oid, north.els, NOTE, {})), south.key),
    478,
  ],
])("a message with %s is refused", async (_name, make, code) => {
  expect(outcome(await south.send(make()))).toEqual([400, code]);
});

test("each API takes its own accounts and tokens alone", async () => {
  expect(outcome(await south.signIn({ username: south.oid, password: "falsch" }))).toEqual([401, 475]);
  const { username, password, url } = scene.ucrm.profile("els");
  expect(outcome(await south.signIn({ username, password }))).toEqual([401, 475]);
  const basic = `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
  const { token } = await (
    await request(`${url}/ucrm/client/v0/token`, { headers: { authorization: basic } })
  ).body.json();
  expect(outcome(await south.call("GET", "/registry", undefined, `Bearer ${token}`))).toEqual([401, 475]);
  const headers = { authorization: `Bearer ${(await south.signIn()).body.token}` };
  expect((await request(`${url}/ucrm/client/v0/registry`, { headers })).statusCode).toBe(401);
});

test("a status counts only with the peer's signature, in either hash form, and a new key is learnt", async () => {
  const sent = await scene.els.send(south.els, NOTE, note(), { ack: "ALL" });
  const status = south.statusFor(await south.arrival(sent.messageId));
  const altered = { ...signed(south.statusFor(sent, { statusCode: 502 }), south.key), payload: status.payload };
  const forged = await Promise.all([status, altered, signed(status, north.key)].map((each) => south.send(each)));
  expect(forged.map(outcome)).toEqual(Array(3).fill([400, 479]));
  expect(await drain(scene.els)).toEqual([]);

  south.key = newKey();
  await until("the new key", async () => (await south.send(signed(status, south.key, "reference"))).status === 200);
  expect((await statusOf(scene.els, sent.messageId)).statusCode).toBe(200);
});

test("a peer whose entry says so need not sign", async () => {
  north.self = { key: undefined, transmitsUnsignedMessages: true };
  await until("its word", async () => (await north.send(update(north, north.els, "online"))).status === 200);
});

test("statuses are signed in the form that is configured, or else in the one that the peer takes", async () => {
  const key = await ownKey();
  south.onSend = (message) =>
    isSigned(message, key, "reference") ? undefined : [400, { code: 479, reason: "Falsch" }];
  for (const peer of [north, south]) {
    const message = toEls({}, peer);
    await peer.send(message);
    await receiveAndCommit(scene.els, withId(message.messageId));
    expect(isSigned(await peer.transport({ refMessageId: message.messageId }), key, "reference")).toBe(true);
  }
});

test("a peer's availability update changes the registry, and reaches no participant", async () => {
  await scene.els.registryEntry(south.stab);
  south.others[1].status = "offline";
  expect((await south.send(signed(update(south, south.stab, "offline"), south.key))).status).toBe(200);
  expect((await scene.els.registryEntry(south.stab)).status).toBe("offline");
  expect(await drain(scene.els)).toEqual([]);
});

test("faulty and alien entries of a registry are dropped one by one, and a broken registry changes nothing", async () => {
  const id = (n) => `${north.oid}.${n}`;
  const stolen = [scene.els.oid, south.els, "1.2.3.77"].map((oid) => entry(oid, { systemName: "gestohlen" }));
  north.others = [
    null,
    entry(id(3), { techSupport: undefined }),
    ...stolen,
    entry("x"),
    entry(id(4), { status: "off", key: null }),
  ];
  await until("the sound entry", async () => (await scene.els.registry()).some((each) => each.id === id(4)));
  const listed = async () =>
    (await scene.els.registry()).filter(({ foreignUcrm }) => foreignUcrm === north.oid).map((each) => each.id);
  expect(await listed()).toEqual([north.oid, id(4)]);
  expect(JSON.stringify(await scene.els.registry())).not.toContain("gestohlen");
  const alarms = async () => (await scene.els.status()).alarms.join();
  await until("an alarm", async () => (await alarms()).includes(`6 of its registry's entries are not used`));

  north.onRegistry = () => [200, "<html>"];
  await until("an alarm", async () => (await alarms()).includes("the last one stays in use"));
  expect(await listed()).toEqual([north.oid, id(4)]);
});

test("both APIs say 1 until the registries are read, and peers hear when a participant comes", async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  south.onRegistry = () => held;
  await scene.ucrm.stop();
  await scene.ucrm.start();
  expect([(await scene.call("GET", "/info")).status, (await north.call("GET", "/info")).body.status]).toEqual([1, 1]);
  release();
  await scene.started();

  north.taken.length = 0;
  await scene.stab.receive({ maxDelaySeconds: 0 });
  const message = await north.transport({ id: scene.stab.oid, status: "online" });
  expect(message).toMatchObject({ source: scene.ucrm.oid, destinations: [north.oid] });
  expect(isSigned(message, await ownKey(), "reference")).toBe(true);
});
