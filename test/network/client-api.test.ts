import { randomUUID } from "node:crypto";
import { describe, expect, test } from "@jest/globals";
import { decodeJwt, decodeProtectedHeader, SignJWT, UnsecuredJWT } from "jose";
import { VidalClient } from "../../client/index.js";
import { LIMITS } from "../../common/base/limits.js";
import { until } from "../support/until.js";
import { certify, useExtraLagemodule } from "./extra-lagemodule.js";
import { drain, STATUS, statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";
import { basic, NOTE, payloadOf, refusal, UCRI, useRawApi } from "./raw-api.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const connect = useRawApi();
const { client, oid } = network;
const profiles = network.manifest.participants;
const mettmann = connect(profiles.mettmann);
const koeln = connect(profiles.koeln);
const NOBODY = "1.2.3.1.276.5.9.9.99.9.9.9";

const signIn = (api, authorization?) => api.bare("GET", `${UCRI}/token`, undefined, { authorization });
const infoWith = (api, token) => api.bare("GET", `${UCRI}/info`, undefined, { authorization: `Bearer ${token}` });
const arrival = (api, messageId) => until("the message", async () => (await api.waiting()).find(withId(messageId)));
const idsOf = (messages) => messages.map(({ messageId }) => messageId);

describe("signing in", () => {
  test("takes schemes in lower case and a Content-Type without a body, and gives a JWT that ends in an hour", async () => {
    const headers = { authorization: basic(profiles.koeln).replace("Basic", "basic") };
    const json = { "content-type": "application/json" };
    const { token } = (await koeln.bare("GET", `${UCRI}/token`, undefined, { ...headers, ...json })).body;
    expect(decodeProtectedHeader(token)).toEqual({ typ: "JWT", alg: "HS256" });
    expect(decodeJwt(token).exp - Date.now() / 1000).toBeCloseTo(3600, -3);
    for (const path of ["info", "info/", "registry", `registry/${oid("land")}`]) {
      expect((await koeln.call("GET", `${UCRI}/${path}`, "", { authorization: `bearer ${token}` })).status).toBe(200);
    }
  });

  test("needs the right password together with its own participant's certificate", async () => {
    const wrong = [{ password: "falsch" }, { password: "" }, { username: "niemand" }, profiles.mettmann2];
    for (const change of wrong) {
      expect(await signIn(mettmann, basic({ ...profiles.mettmann, ...change }))).toMatchObject(refusal(475, "wrong"));
    }
    for (const header of [undefined, "Basic", "Basic !!", `Bearer ${await mettmann.token()}`]) {
      expect(await signIn(mettmann, header)).toMatchObject(refusal(475, "HTTP Basic"));
    }
    const admin = connect({ ...profiles.mettmann, ...certify(network.dir, "admin", [oid("mettmann")]) });
    expect(await signIn(admin, basic(profiles.mettmann))).toMatchObject(refusal(475, "role"));
    const stranger = connect({ ...profiles.mettmann, cert: undefined });
    await expect(signIn(stranger, basic(profiles.mettmann))).rejects.toBeDefined();
  });

  test("a forged, foreign or missing token opens no route", async () => {
    const token = await mettmann.token();
    const claims = decodeJwt(token);
    const [header, , signature] = token.split(".");
    const forged = [
      new UnsecuredJWT(claims).encode(),
      await new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.alloc(32)),
      [header, Buffer.from(JSON.stringify({ ...claims, exp: 9e9 })).toString("base64url"), signature].join("."),
      await koeln.token(),
      "x",
    ];
    for (const each of forged) expect(await infoWith(mettmann, each)).toMatchObject(refusal(475, "invalid"));
    expect(await infoWith(connect(profiles.mettmann2), token)).toMatchObject(refusal(475, "certificate"));
    const reading = ["info", "registry", `registry/${oid("land")}`].map((path) => ["GET", `${UCRI}/${path}`]);
    const messaging = ["send", "receive", "commit"].map((action) => ["POST", `${UCRI}/messaging/${action}`]);
    for (const [method, path] of [...reading, ...messaging, ["GET", "/vidal/v1/groups"]]) {
      expect(await mettmann.bare(method, path)).toMatchObject(refusal(475, "/token"));
    }
  });
});

test("info and registry describe the Lagemodul itself, and everyone behind the others", async () => {
  expect((await mettmann.get(`${UCRI}/info`)).body).toMatchObject({ apiVersion: "2.0.0", status: 0 });
  const { commParticipants } = (await mettmann.get(`${UCRI}/registry`)).body;
  const entry = (name) => commParticipants.find(({ id }) => id === oid(name));
  expect(entry("lagemodul-mettmann")).toMatchObject({ type: "ucrm", status: "online" });
  for (const name of [...Object.keys(profiles), "ldd", "ldb"]) {
    expect(entry(name)).toMatchObject({ type: "client", transmitsUnsignedMessages: true });
    expect(entry(name).supportedApps).toContainEqual({ appId: "transport_layer_messages", appVersion: "1.0" });
  }
  const { status, ...lasting } = entry("koeln");
  expect((await mettmann.get(`${UCRI}/registry/${oid("koeln")}`)).body).toMatchObject(lasting);
  expect(await mettmann.get(`${UCRI}/registry/${NOBODY}`)).toMatchObject(refusal(470, NOBODY, 404));
});

describe("send", () => {
  test("fills in id, time, timeout and ack, and carries what was given unchanged", async () => {
    const { body } = await mettmann.send(oid("koeln"));
    expect(body).toMatchObject({ ...mettmann.envelope(oid("koeln")), timeout: 3600, ack: "ALL" });
    expect(Math.abs(Date.parse(body.sentDate) - Date.now())).toBeLessThan(60_000);
    expect(await arrival(koeln, body.messageId)).toMatchObject({ ...body, destination: oid("koeln") });

    const sealed = { ...payloadOf("eyJ.kein..JSON.x", "incident_transfer/incident"), contentType: "application/jose" };
    expect((await mettmann.send(oid("koeln"), { payload: sealed })).body.ack).toBe("NONE");
    const given = {
      messageId: randomUUID().toUpperCase(),
      sentDate: "2023-11-13T20:20:39+01:00",
      timeout: 86_400,
      ack: "NACK",
      description: "Übergabe",
      tags: ["a", ""],
      signature: "not.checked.here",
      payload: sealed,
    };
    const expected = mettmann.envelope(oid("koeln"), given);
    expect((await mettmann.send(oid("koeln"), { ...given, sequenceId: 0, proof: {} })).body).toEqual(expected);
    const place = { destination: oid("koeln"), sequenceId: expect.any(Number) };
    expect(await arrival(koeln, given.messageId)).toEqual({ ...expected, ...place });
    expect((await receiveAndCommit(client("koeln"), withId(given.messageId))).data).toBeUndefined();
  });

  // prettier-ignore
  test.each([
    ["source", undefined], ["source", "Mettmann"], ["destinations", []], ["destinations", ["1.2", "1.3"]],
    ["destinations", "1.2"], ["payload", undefined], ["messageId", "4711"], ["sentDate", "2026-02-30T10:00:00Z"],
    ["timeout", 9], ["timeout", 86_401], ["timeout", "60"], ["ack", "all"], ["tags", [1]], ["description", null],
    ["payload", { ...payloadOf(), data: NOTE }, "payload.data"],
    ["payload", { ...payloadOf(), contentType: "text/plain" }, "payload.contentType"],
  ].map(([field, value, named = field]) => ({ field, value, named })))("$field as $value is 460", async ({ field, value, named }) => {
    expect(await mettmann.send(oid("koeln"), { [field]: value })).toMatchObject(refusal(460, named));
  });

  test("ack decides who hears of a delivery or a refusal, and a reason with umlauts comes back whole", async () => {
    const reason = "Straße „Am Bach“ gehört nicht zu Köln 🌊";
    const sends = [];
    for (const ack of ["NONE", "NACK", "ALL"]) {
      for (const refused of [false, true]) {
        const { messageId } = (await mettmann.send(oid("koeln"), { ack })).body;
        const message = await until("the message", async () =>
          (await client("koeln").receive()).find(withId(messageId)),
        );
        await (refused ? client("koeln").refuse(message, reason) : koeln.commit(message.sequenceId));
        sends.push(messageId);
      }
    }
    const stateOf = async (id) => (await mettmann.get(`/vidal/v1/messages/${id}`)).body.recipients[0];
    for (const id of sends) await until("its end", async () => (await stateOf(id)).statusCode);
    const statuses = (await drain(client("mettmann"))).filter(({ data }) => sends.includes(data.refMessageId));
    const heard = (id) => statuses.filter(({ data }) => data.refMessageId === id).map(({ data }) => data.statusCode);
    expect(sends.map(heard)).toEqual([[], [], [], [502], [200], [502]]);
    expect(statuses.find(({ data }) => data.statusCode === 502)).toMatchObject({
      type: STATUS,
      source: oid("lagemodul-mettmann"),
      ack: "NONE",
      data: { destination: oid("koeln"), cause: { reason } },
    });
  });
});

test("receive and commit serve only the account's own OIDs, within the schema's bounds", async () => {
  for (const [other, code] of [
    [oid("mettmann2"), 478],
    [oid("koeln"), 478],
    [NOBODY, 470],
  ]) {
    expect(await mettmann.receive({ destinations: [mettmann.oid, other] })).toMatchObject(refusal(code, other));
    expect(await mettmann.commit(1, other)).toMatchObject(refusal(code, "destination"));
  }
  for (const fields of [{ maxDelay: 31 }, { maxDelay: -1 }, { maxMessages: 0 }, { destinations: [] }]) {
    expect(await mettmann.receive(fields)).toMatchObject(refusal(460, Object.keys(fields)[0]));
  }
  for (const id of [undefined, "1", 1.5]) expect(await mettmann.commit(id)).toMatchObject(refusal(460, "sequenceId"));
});

test("the message route shows a message's way to its sender alone", async () => {
  const { messageId } = (await mettmann.send(oid("koeln"))).body;
  const path = `/vidal/v1/messages/${messageId}`;
  const recipient = async () => (await mettmann.get(path)).body.recipients[0];
  await until("stored", async () => (await recipient()).state === "stored");
  expect(await recipient()).not.toHaveProperty("committedAt");
  await receiveAndCommit(client("koeln"), withId(messageId));
  await statusOf(client("mettmann"), messageId);
  const storedAt = expect.any(String);
  const committedAt = expect.any(String);
  expect(await recipient()).toMatchObject({
    oid: koeln.oid,
    state: "committed",
    statusCode: 200,
    storedAt,
    committedAt,
  });
  for (const other of [koeln, connect(profiles.mettmann2)]) expect((await other.get(path)).status).toBe(404);
  expect(await mettmann.get(`/vidal/v1/messages/${randomUUID()}`)).toMatchObject(refusal(470, "messageId", 404));
});

/** Configures participants `.1` and `.2` under one account, and a `.3` that supports only part of one application. */
function threeParticipants({ participants, accounts }, extra) {
  const supportedApps = [{ appId: "vidal_units", appVersion: "1.0", unsupportedMessages: ["unitLkeRef"] }];
  const more = [{ oid: `${extra.oid}.2` }, { oid: `${extra.oid}.3`, supportedApps }];
  return {
    participants: [...participants, ...more.map((each) => ({ ...each, systemName: "Gast" }))],
    accounts: [{ ...accounts[0], oids: [`${extra.oid}.1`, `${extra.oid}.2`] }],
  };
}

test("a new Lagemodul: the order of errors, sequence ids, long polling, commits and availability", async () => {
  const extra = await startExtraLagemodul({ configure: threeParticipants });
  const api = connect(extra.profile);
  const [one, two, choosy] = [1, 2, 3].map((arc) => `${extra.oid}.${arc}`);

  // Everything is wrong at first. Each step mends the mistake that the answer names.
  let envelope = { timeout: 1, source: NOBODY, destinations: [NOBODY], ack: "NONE" };
  let payload = { ...payloadOf("{", "transport_layer_messages/nothing"), appVersion: "9.9" };
  const steps = [
    [460, "timeout", { timeout: 600 }],
    [470, "source", { source: oid("koeln") }],
    [478, "source", { source: one }],
    [467, "appId", {}, { appId: "nothing" }],
    [470, "destinations", { destinations: [choosy] }],
    [461, "appId", {}, { appId: "vidal_adhoc" }],
    [462, "appVersion", {}, { appVersion: "1.0" }],
    [463, "schemaId", {}, { schemaId: "adhoc" }],
    [466, "appId", {}, { appId: "vidal_units", schemaId: "unitLkeRef" }],
    [468, "schemaId", {}, { schemaId: "unitLke" }],
    [465, "payload.data", {}, { data: "{}" }],
    [464, "UnitId", {}, { data: '{"UnitId":"E05162000.0001"}' }],
  ];
  for (const [code, field, outer, inner] of steps) {
    expect(await api.post("send", { ...envelope, payload })).toMatchObject(refusal(code, field));
    envelope = { ...envelope, ...outer };
    payload = { ...payload, ...inner };
  }
  expect((await api.post("send", { ...envelope, payload })).status).toBe(200);

  const seenBy = async (viewer) => (await viewer.get(`${UCRI}/registry/${one}`)).body.status;
  expect([await seenBy(api), await seenBy(koeln)]).toEqual(["offline", "offline"]);
  const askedAt = Date.now();
  expect((await api.receive({ maxDelay: 1 })).status).toBe(204);
  expect(Date.now() - askedAt).toBeGreaterThan(900);
  expect(await seenBy(api)).toBe("online");
  await until("Köln to see it online", async () => (await seenBy(koeln)) === "online");

  const poll = api.receive({ destinations: [one, two], maxDelay: undefined });
  const send = async (to) => (await api.send(to, { ack: "NONE" })).body.messageId;
  const ids = [await send(two)];
  expect(idsOf((await poll).body.messages)).toEqual(ids);
  for (const to of [one, one, two, one]) ids.push(await send(to));
  const stored = async (id) => (await api.get(`/vidal/v1/messages/${id}`)).body.recipients[0].state === "stored";
  await until("the last to be stored", () => stored(ids.at(-1)));

  const firstTwo = (await api.receive({ maxMessages: 2 })).body;
  expect(firstTwo).toMatchObject({ maxMessages: 2, messages: [{ sequenceId: 1 }, { sequenceId: 2 }] });
  expect((await api.receive({ maxMessages: 2 })).body).toEqual(firstTwo);
  for (const sequenceId of [0, -1]) expect((await api.commit(sequenceId)).status).toBe(204);
  expect(await api.waiting({ maxMessages: 2 })).toEqual(firstTwo.messages);
  // The third message was never handed out, so even a commit of a higher sequenceId leaves it in the inbox.
  for (const sequenceId of [1, 1, 1e18]) expect((await api.commit(sequenceId)).status).toBe(204);
  const rest = await api.waiting({ destinations: [one, two, one], maxMessages: 1e9 });
  expect(rest.map(({ messageId, destination, sequenceId }) => [messageId, destination, sequenceId])).toEqual([
    [ids[0], two, 1],
    [ids[3], two, 2],
    [ids[4], one, 3],
  ]);
  await api.commit(2, two);
  expect(idsOf(await api.waiting({ destinations: [one, two] }))).toEqual([ids[4]]);

  const second = new VidalClient({ ...extra.profile, oid: two });
  const group = await second.groups.create({ description: "Zweiter", members: [] }).finally(() => second.close());
  expect(group.owner).toBe(two);

  let guesses = 0;
  const guess = () => signIn(api, basic({ username: "els", password: `geraten ${guesses++}` }));
  const answers = await Promise.all(Array.from({ length: LIMITS.failedSignInsPerMinute + 15 }, guess));
  expect(answers).toContainEqual(
    expect.objectContaining({ body: expect.objectContaining(refusal(475, "Too many").body) }),
  );
  expect((await api.get(`${UCRI}/info`)).status).toBe(200);

  await extra.stop();
  await until("Köln to see it offline", async () => (await seenBy(koeln)) === "offline");
});
