import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { verifyProof } from "../../common/protocol/envelope/proof.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { until } from "../support/until.js";
import { drain, STATUS, statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const { client, oid } = network;
const ADHOC = "vidal_adhoc/adhoc";
const note = (MessageText = "Die Düssel steigt.") => ({ Subject: "Pegel", MessageText });
const stateOf = async (messageId, sender = "mettmann") => (await client(sender).messageState(messageId)).recipients[0];
const reaches = (messageId, state) => until(state, async () => (await stateOf(messageId)).state === state);

/**
 * Sends a marker, and returns everything else from Mettmann that the recipient has by the time the marker has arrived.
 * Without faults order is kept, so no earlier message can still be on its way.
 */
async function arrivedAt(name) {
  const marker = await client("mettmann").send(oid(name), ADHOC, note("Marke"), { ack: "NONE" });
  await receiveAndCommit(client(name), withId(marker.messageId));
  return (await drain(client(name))).filter(({ source }) => source === oid("mettmann"));
}

test("each member of a group gets a message once and unchanged, with a proof, and a non-member gets nothing", async () => {
  const members = ["koeln", "land", "mettmann2"];
  const group = await client("mettmann").groups.create({ description: "Pegel", members: members.map(oid) });
  const text = '{ "MessageText" : "Straße „Am Bach“ \\u00fcberflutet 🌊",\n"Subject":"Pegel" }';
  const { messageId } = await client("mettmann").sendText(group.id, ADHOC, text, {
    tags: ["flut"],
    description: "dringend",
  });
  const trust = new Trust(readFileSync(network.manifest.participants.land.ca));

  for (const name of members) {
    const message = await receiveAndCommit(client(name), withId(messageId), { withProof: true });
    expect(message).toMatchObject({
      source: oid("mettmann"),
      destination: oid(name),
      tags: ["flut"],
      description: "dringend",
    });
    expect(message.payload.data).toBe(text);
    expect(message.group).toEqual(group);
    expect(await verifyProof(trust, message.proof)).toMatchObject({ source: oid("mettmann"), destination: group.id });
    expect(await statusOf(client("mettmann"), messageId, oid(name))).toMatchObject({ statusCode: 200 });
  }
  for (const name of [...members, "bezirk"]) expect(await arrivedAt(name)).toEqual([]);
  expect((await drain(client("mettmann"))).filter(({ type }) => type === STATUS || type === ADHOC)).toEqual([]);
});

test("one sender's messages arrive in order, whether sent singly or through a group", async () => {
  const group = await client("mettmann").groups.create({ description: "Folge", members: [oid("koeln")] });
  const sent = [];
  for (let i = 0; i < 150; i++) {
    sent.push(
      (await client("mettmann").send(i % 7 < 2 ? group.id : oid("koeln"), ADHOC, note(`${i}`), { ack: "NONE" }))
        .messageId,
    );
  }
  expect((await arrivedAt("koeln")).map(({ messageId }) => messageId)).toEqual(sent);
});

test("no type of message overtakes another in a backlog", async () => {
  const kinds = [
    ["vidal_units/unitLkeRef", { UnitId: "E05158000.0001" }],
    [ADHOC, note()],
    ["vidal_reports/situationRequest", { ReportRootId: "05158000.2607142105" }],
  ];
  const operator = network.lagemodulAdmin("lagemodul-mettmann");
  const sent = [];
  await operator.logOutOfPlatform();
  try {
    for (const [type, data] of [...kinds, ...kinds.toReversed(), ...kinds]) {
      sent.push((await client("mettmann").send(oid("koeln"), type, data, { ack: "NONE" })).messageId);
    }
  } finally {
    await operator.logInToPlatform();
  }
  expect((await arrivedAt("koeln")).map(({ messageId }) => messageId)).toEqual(sent);
});

test("a receiver that was down gets the message on return, even with its sender down by then", async () => {
  await network.kill("lagemodul-koeln");
  const { messageId } = await client("mettmann").send(oid("koeln"), ADHOC, note());
  await reaches(messageId, "offered");
  await network.kill("lagemodul-mettmann");
  await network.start("lagemodul-koeln");
  await receiveAndCommit(client("koeln"), withId(messageId));
  await network.start("lagemodul-mettmann");
  expect(await statusOf(client("mettmann"), messageId)).toMatchObject({ statusCode: 200 });
  expect(await arrivedAt("koeln")).toEqual([]);
});

test("with the whole platform down, a Lagemodul opens a group and accepts for it, and both survive its own crash", async () => {
  await network.kill("node-a", "node-b");
  const group = await client("mettmann").groups.create({
    description: "Ohne Netz",
    members: [oid("koeln"), oid("mettmann2")],
  });
  const { messageId } = await client("mettmann").send(group.id, ADHOC, note());
  await receiveAndCommit(client("mettmann2"), withId(messageId));
  await network.kill("lagemodul-mettmann");
  await network.start("lagemodul-mettmann", "node-b");
  await receiveAndCommit(client("koeln"), withId(messageId));
  expect(await client("koeln").groups.get(group.id)).toEqual(group);
  expect(await statusOf(client("mettmann"), messageId, oid("koeln"))).toMatchObject({ statusCode: 200 });
});

// These cases are one test, so that they share one wait for the shortest timeout there is, 10 s.
test("deadlines: each is reported on time, and a resend delivers exactly if the first send did not", async () => {
  const mettmann = client("mettmann");
  const send = (to, messageId, options = {}) =>
    mettmann.send(oid(to), ADHOC, note(), { messageId, timeoutSeconds: 10, ...options });
  const [long, unread, lateCommit, reread, silent] = Array.from({ length: 5 }, randomUUID);
  await send("koeln", long, { timeoutSeconds: 3600 });
  const sentAt = Date.now();
  await Promise.all([
    send("koeln", unread),
    send("land", lateCommit),
    send("bezirk", reread),
    send("koeln", silent, { ack: "NONE" }),
  ]);
  const peek = (name, id) => until("the message", async () => (await client(name).receive()).find(withId(id)));
  const heldByLand = await peek("land", lateCommit);
  const heldByBezirk = await peek("bezirk", reread);

  for (const id of [unread, lateCommit, reread])
    expect(await statusOf(mettmann, id)).toMatchObject({ statusCode: 504 });
  expect(Date.now() - sentAt).toBeGreaterThanOrEqual(10_000);
  expect(Date.now() - sentAt).toBeLessThan(30_000);
  expect(await stateOf(long)).toMatchObject({ state: "stored" });
  await reaches(silent, "expired");
  expect((await arrivedAt("koeln")).map(({ messageId }) => messageId)).toEqual([long]);

  await send("koeln", unread, { timeoutSeconds: 60 });
  await receiveAndCommit(client("koeln"), withId(unread));
  expect(await statusOf(mettmann, unread)).toMatchObject({ statusCode: 200 });

  await client("land").commit(heldByLand);
  await reaches(lateCommit, "committed");
  expect(await stateOf(lateCommit)).toMatchObject({ statusCode: 504 });
  await send("land", lateCommit);
  expect(await statusOf(mettmann, lateCommit)).toMatchObject({ statusCode: 200 });
  expect(await arrivedAt("land")).toEqual([]);

  await send("bezirk", reread, { timeoutSeconds: 60 });
  expect((await receiveAndCommit(client("bezirk"), withId(reread))).sequenceId).toBe(heldByBezirk.sequenceId);
  expect(await statusOf(mettmann, reread)).toMatchObject({ statusCode: 200 });
  const further = (await drain(mettmann)).filter(({ type, data }) => type === STATUS && data.refMessageId !== long);
  expect(further).toEqual([]);
});

test("sending again under one id delivers once, also at the same moment and after the group is gone", async () => {
  const mettmann = client("mettmann");
  const group = await mettmann.groups.create({ description: "Einmal", members: [oid("koeln")] });
  const messageId = randomUUID();
  const send = (text = "eins") => mettmann.send(group.id, ADHOC, note(text), { messageId });
  const answers = await Promise.all(Array.from({ length: 20 }, () => send()));
  expect(new Set(answers.map(({ sentDate }) => sentDate)).size).toBe(1);
  await mettmann.groups.delete(group.id);
  await receiveAndCommit(client("koeln"), withId(messageId));
  await statusOf(mettmann, messageId);
  expect(await send()).toEqual(answers[0]);
  await expect(send("zwei")).rejects.toMatchObject({
    code: "INVALID_REQUEST",
    message: expect.stringContaining("messageId"),
  });
  expect(await arrivedAt("koeln")).toEqual([]);
  expect((await drain(mettmann)).filter(({ type }) => type === STATUS)).toEqual([]);
});

/** The text as it would look in hex, UTF-16, and base64 at each of its three alignments, once or twice encoded. */
function encodingsOf(text) {
  const inBase64 = (bytes) =>
    [0, 1, 2].flatMap((shift) =>
      ["base64", "base64url"].map((form) =>
        Buffer.concat([Buffer.alloc(shift), bytes])
          .toString(form)
          .slice(4, -4),
      ),
    );
  const once = inBase64(Buffer.from(text));
  const forms = [
    text,
    Buffer.from(text).toString("hex"),
    ...once,
    ...once.flatMap((form) => inBase64(Buffer.from(form))),
  ];
  return [Buffer.from(text, "utf16le"), ...forms.map((form) => Buffer.from(form))];
}

test("no content, plain or merely encoded, is in any node's or broker's files, or in any log", async () => {
  const secret = `Geheim${randomUUID().replaceAll("-", "")}`;
  await network.kill("lagemodul-koeln");
  const group = await client("mettmann").groups.create({
    description: "Vertraulich",
    members: [oid("koeln"), oid("land")],
  });
  const options = { description: secret, tags: [secret] };
  const { messageId } = await client("mettmann").send(group.id, ADHOC, note(secret), options);
  await client("mettmann")
    .send(group.id, ADHOC, { ...note(secret), Exercise: secret })
    .catch(() => undefined);
  await receiveAndCommit(client("land"), withId(messageId));

  const filesIn = (dir) => readdirSync(dir, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const holding = (name, needles) =>
    filesIn(name === "logs" ? join(network.dir, "logs") : network.manifest.processes[name].dir)
      .map(({ parentPath, name }) => join(parentPath, name))
      .filter((file) => needles.some((needle) => readFileSync(file).includes(needle)));
  // The envelope itself must be there, or finding no content would show nothing.
  for (const broker of ["broker-a", "broker-b"])
    await until(`the envelope on ${broker}`, () => holding(broker, [messageId]).length > 0);
  const needles = encodingsOf(secret);
  expect(holding("lagemodul-mettmann", needles)).not.toEqual([]);
  for (const place of ["node-a", "node-b", "broker-a", "broker-b", "logs"]) {
    expect(await until("a quiet moment", () => holding(place, needles))).toEqual([]);
  }
  await network.start("lagemodul-koeln");
  expect((await receiveAndCommit(client("koeln"), withId(messageId))).data.MessageText).toBe(secret);
});
