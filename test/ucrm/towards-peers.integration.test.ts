import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "@jest/globals";
import { drain, STATUS, statusOf } from "../network/network.js";
import { until } from "../support/until.js";
import { entry, envelope, NOTE, note, textOf, TRANSPORT } from "./foreign-ucrm.js";
import { usePeered } from "./peered.js";

const scene = usePeered({ answerSeconds: 1 });
const { south, north } = scene;
const send = (to, text?, options = {}) => scene.els.send(to, NOTE, note(text), { ack: "ALL", ...options });
const stateOf = async (messageId) => (await scene.els.messageState(messageId)).recipients[0];
const isMessage = ({ payload }) => payload.appId !== TRANSPORT;

test("a message reaches the peer unchanged, and its sender hears 200 once, when the peer reports the commit", async () => {
  const more = { description: "Übergabe", tags: ["Lage 7"], signature: "e30.b3du.c2ln" };
  const message = envelope(scene.els.oid, south.els, NOTE, {}, more);
  message.payload = { ...message.payload, contentType: "application/jose", data: "eyJh.b.c.d.e" };
  await scene.call("POST", "/messaging/send", message);
  expect(await south.arrival(message.messageId)).toEqual(message);
  expect(await stateOf(message.messageId)).not.toHaveProperty("statusCode");

  for (let i = 0; i < 2; i++) expect((await south.report(message)).status).toBe(200);
  const statuses = await drain(scene.els);
  expect(statuses.map(({ type, data }) => [type, data])).toEqual([
    [STATUS, { refMessageId: message.messageId, destination: south.els, statusCode: 200 }],
  ]);
});

test("NACK asks the peer for every status, so that silence is no timeout; NONE asks for none", async () => {
  const [nack, none] = [await send(south.els, "a", { ack: "NACK" }), await send(south.els, "b", { ack: "NONE" })];
  const arrived = await Promise.all([nack, none].map(({ messageId }) => south.arrival(messageId)));
  expect(arrived.map(({ ack }) => ack)).toEqual(["ALL", "NONE"]);
  await south.report(nack);
  await until("an empty outbox", async () => (await scene.els.status()).outbox.waiting === 0);
  expect(await drain(scene.els)).toEqual([]);
});

test("a peer's refusal comes back as 502 with its cause, whether at once or as a status", async () => {
  const cause = { code: 468, reason: "Nicht unterstützt: Übergabe", message: "Bitte anrufen" };
  south.onSend = (message) => (isMessage(message) && textOf(message) === "sofort" ? [400, cause] : undefined);
  const [atOnce, later, asInExample] = [await send(south.els, "sofort"), await send(south.els), await send(south.els)];
  await south.arrival(asInExample.messageId);
  await south.report(later, { statusCode: 502, cause });
  await south.report(asInExample, { statusCode: 500, cause, refMessageId: asInExample.messageId.toUpperCase() });
  for (const { messageId } of [atOnce, later, asInExample]) {
    expect(await statusOf(scene.els, messageId)).toMatchObject({ statusCode: 502, destination: south.els, cause });
  }
});

test("what the peer's registry rules out is refused before it is accepted", async () => {
  const incident = { sharedIncidentId: randomUUID() };
  await expect(scene.els.send(south.els, "resource_request/acknowledgement", incident)).rejects.toMatchObject({
    code: "UNSUPPORTED_APP",
  });
  await expect(send(`${south.oid}.9`)).rejects.toMatchObject({ code: "UNKNOWN_DESTINATION" });
  south.others.push(entry(`${south.oid}.9`));
  const { messageId } = await until("the newcomer", () => send(`${south.oid}.9`, "neu", { ack: "NONE" }));
  await south.arrival(messageId);
});

test("of 50 sends at once towards a slow peer exactly 50 arrive, and meanwhile nobody else waits", async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  south.onSend = (message) => (message.destinations[0] === south.els ? held.then(() => sleep(10)) : undefined);
  const sent = await Promise.all(Array.from({ length: 50 }, (_, i) => send(south.els, `${i}`, { ack: "NONE" })));
  await north.arrival((await send(north.els, "anderer", { ack: "NONE" })).messageId);
  await send(scene.stab.oid, "hier", { ack: "NONE" });
  expect((await scene.stab.receive()).map(textOf)).toEqual(["hier"]);
  expect(south.messages()).toEqual([]);

  release();
  await south.arrival((await send(south.els, "zuletzt", { ack: "NONE" })).messageId);
  const ids = (messages) => messages.map(({ messageId }) => messageId).sort();
  expect(ids(south.messages().slice(0, -1))).toEqual(ids(sent));
});

test("wrong answers lose nothing, and a message on which the peer always fails holds up no other", async () => {
  const wrong = [[503, "<html>Wartung</html>"], "drop"];
  let poisoned = 0;
  south.onSend = (message) => {
    if (!isMessage(message)) return undefined;
    if (textOf(message) !== "giftig") return wrong.shift();
    return ++poisoned % 2 === 0 ? "drop" : [500, { code: 491, reason: "Absturz" }];
  };
  const sent = [];
  for (const text of ["eins", "zwei", "giftig", "drei"]) sent.push(await send(south.els, text, { ack: "NONE" }));
  await south.arrival(sent[3].messageId);
  expect(south.messages().map(textOf)).toEqual(["eins", "zwei", "drei"]);
  south.onSend = () => undefined;
  await south.arrival(sent[2].messageId);
});

test("a call that is never answered ends, and is made again under the same id", async () => {
  let calls = 0;
  north.onSend = (message) => (isMessage(message) && ++calls === 1 ? new Promise(() => undefined) : undefined);
  const { messageId } = await send(north.els, "still", { ack: "NONE" });
  await north.arrival(messageId);
  expect(north.posted.filter(isMessage).every((message) => message.messageId === messageId)).toBe(true);
});

test("a peer that is still starting is asked again instead of believed", async () => {
  south.status = 1;
  let calls = 0;
  south.onSend = (message) => (isMessage(message) && ++calls === 1 ? [400, { code: 470, reason: "?" }] : undefined);
  await south.arrival((await send(south.els, "früh", { ack: "NONE" })).messageId);
});

test("messages outlast the peer's restart and the Lagemodul's crash, in order and once", async () => {
  const before = await send(south.els, "vorher");
  await south.arrival(before.messageId);
  await until("the hand-over to be on disk", () =>
    new RegExp(`"forwarded".*${before.messageId}`).test(scene.ucrm.log()),
  );
  await south.stop();
  await send(south.els, "eins", { ack: "NONE" });
  await until("an alarm", async () =>
    (await scene.els.status()).alarms.join().includes(`Peer ${south.oid}: No answer`),
  );
  expect((await scene.els.registryEntry(south.els)).status).toBe("unknown");

  await scene.ucrm.kill();
  await scene.ucrm.start();
  const last = await send(south.els, "zwei", { ack: "NONE" });
  await south.start();
  await south.arrival(last.messageId);
  expect(south.messages().map(textOf)).toEqual(["vorher", "eins", "zwei"]);
  await south.report(before);
  expect((await statusOf(scene.els, before.messageId)).statusCode).toBe(200);
  await until("the alarm to end", async () => (await scene.els.status()).alarms.length === 0);
});

test("each member of a group behind one peer gets a message of its own, and its own status", async () => {
  const group = await scene.els.groups.create({ description: "Nachbarn", members: [south.els, south.stab] });
  const { messageId } = await send(group.id);
  await until("both members", () => south.messages().length === 2);
  const [first, second] = south.messages();
  expect([first, second].map(({ destinations }) => destinations[0]).sort()).toEqual([south.els, south.stab]);
  expect(first.messageId).not.toBe(second.messageId);
  await south.report(first);
  await south.report(second, { statusCode: 502 });
  expect((await statusOf(scene.els, messageId, first.destinations[0])).statusCode).toBe(200);
  expect((await statusOf(scene.els, messageId, second.destinations[0])).statusCode).toBe(502);
});

test("a status after the timeout, then a resend under the same id: one status a send, and one delivery", async () => {
  const message = await send(south.els, "spät", { timeoutSeconds: 10 });
  await south.arrival(message.messageId);
  await south.report(message, { statusCode: 504 });
  expect((await statusOf(scene.els, message.messageId)).statusCode).toBe(504);
  await south.report(message);
  expect(await stateOf(message.messageId)).toMatchObject({ state: "committed", statusCode: 504 });
  expect(await drain(scene.els)).toEqual([]);

  await send(south.els, "spät", { messageId: message.messageId });
  expect((await statusOf(scene.els, message.messageId)).statusCode).toBe(200);
  await south.arrival((await send(south.els, "danach", { ack: "NONE" })).messageId);
  expect(south.messages().map(textOf)).toEqual(["spät", "danach"]);
});
