import { createPublicKey, randomBytes, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import Database from "better-sqlite3";
import { CompactEncrypt, compactDecrypt, decodeJwt } from "jose";
import { envelopeDigest, envelopeType, RECEIPTS_TYPE } from "../../common/protocol/envelope/envelope.js";
import { attestSigningKey, signStatement, signText } from "../../common/protocol/envelope/proof.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import { newMessageKey } from "../../lagemodul/register/message-key.js";
import { loadCredentials } from "../../common/protocol/pki/trust.js";
import { signRecord } from "../../common/protocol/records/record.js";
import { digestOf } from "../../common/base/text/digest.js";
import { until } from "../support/until.js";
import { certify, configOf, useExtraLagemodule } from "./extra-lagemodule.js";
import { startHostileNode } from "./hostile-node.js";
import { drain, statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid } = network;
const ADHOC = "vidal_adhoc/adhoc";
const note = (MessageText = "Der Deich hält.") => ({ MessageText });
let hostile, victim;

beforeEach(async () => {
  hostile = await startHostileNode(network);
  victim = await startExtraLagemodul({
    configure: (_config, extra) => {
      hostile.victimTls = extra.tls;
      return { accesses: [{ routes: [{ url: hostile.url }] }] };
    },
  });
});
afterEach(() => hostile.close());

/**
 * Stops the tampering, sends a marker, and returns every other adhoc message that the victim's participant has by then.
 */
async function delivered() {
  hostile.tamper = (envelope) => envelope;
  const marker = await client("land").send(victim.client.oid, ADHOC, note("Marke"), { ack: "NONE" });
  await receiveAndCommit(victim.client, withId(marker.messageId));
  return (await drain(victim.client)).filter(({ type }) => type === ADHOC);
}

/** A record as any node holds it. */
async function recordAtNode(key) {
  const node = new JsonConnection({ url: configOf(network, "node-a").url, pem: hostile.credentials.pem });
  const { records } = await node
    .call("POST", "/platform/v1/records/fetch", { body: { keys: [key] } })
    .finally(() => node.close());
  return { jws: records[0], body: decodeJwt(records[0]).body };
}

/** Builds a well-formed, encrypted and signed envelope for the victim. Only its signer may have no right to send it. */
async function forge(credentials, sender, type, plaintextWith) {
  const privateKey = newMessageKey();
  const publicKey = createPublicKey(privateKey);
  const key = { privateKey, attestation: await attestSigningKey(credentials, publicKey.export({ format: "jwk" })) };
  const { kid, jwk } = (await recordAtNode(`entry/${victim.oid}`)).body.encryptionKey;
  const contentKey = randomBytes(32);
  const encrypt = (bytes, header, to) =>
    new CompactEncrypt(Buffer.from(bytes)).setProtectedHeader({ enc: "A256GCM", ...header }).encrypt(to);
  const to = type === RECEIPTS_TYPE ? victim.oid : victim.client.oid;
  const envelope = {
    id: randomUUID(),
    sender,
    destination: to,
    recipients: [to],
    type,
    messageIds: [],
    timeout: 600,
    time: new Date().toISOString(),
    secure: true,
    tags: "",
    signer: key.attestation,
    keys: [{ lagemodul: victim.oid, jwe: await encrypt(contentKey, { alg: "ECDH-ES", kid }, jwk) }],
    payload: await encrypt(await plaintextWith(key), { alg: "dir" }, contentKey),
  };
  return { envelope: { ...envelope, signature: await signText(key, "vidal-envelope", envelopeDigest(envelope)) } };
}

function forgeMessage(
  credentials,
  source,
  { data = note("Gefälscht"), signedFor = victim.client.oid, type = ADHOC, deadline = Date.now() + 600_000 } = {},
) {
  const [appId, schemaId] = type.split("/");
  const payload = { appId, appVersion: "1.0", schemaId, contentType: "application/json", data: JSON.stringify(data) };
  const message = JSON.stringify({
    messageId: randomUUID(),
    source,
    destinations: [signedFor],
    sentDate: new Date().toISOString(),
    timeout: 600,
    ack: "NONE",
    payload,
  });
  return forge(credentials, source, envelopeType(payload), async (key) => {
    const statement = {
      source,
      destination: signedFor,
      signedAt: Date.now(),
      messages: [{ digest: digestOf(message), deadline }],
    };
    return `${JSON.stringify({ signature: await signStatement(key, statement), sends: [1] })}\n${message}`;
  });
}

const ACCOMPLICE = "1.2.3.1.276.5.1.1.66.0.1";
const accomplice = loadCredentials(certify(network.dir, "lagemodul", [ACCOMPLICE]), "lagemodul");

test("a node cannot read or alter a message, and an altered one blocks nothing and is reported to its sender", async () => {
  const flip = (text) => `${text.slice(0, -30)}${text.at(-30) === "A" ? "B" : "A"}${text.slice(-29)}`;
  const alterations = {
    payload: (envelope) => ({ ...envelope, payload: flip(envelope.payload) }),
    key: (envelope) => ({ ...envelope, keys: [{ ...envelope.keys[0], jwe: flip(envelope.keys[0].jwe) }] }),
    type: (envelope) => ({ ...envelope, type: "vidal_reports/situationReport,1,1.0" }),
    signatureRemoved: (envelope) => ({ ...envelope, signature: "" }),
  };
  // Each alteration has a sender of its own, so that no two messages share an envelope.
  const senders = ["mettmann", "mettmann2", "koeln", "bezirk"];
  const alterationOf = new Map(Object.values(alterations).map((alter, i) => [oid(senders[i]), alter]));
  hostile.tamper = (envelope) => alterationOf.get(envelope.sender)?.(envelope) ?? envelope;
  const sent = await Promise.all(senders.map((name) => client(name).send(victim.client.oid, ADHOC, note())));
  for (const junk of ["{", "null", '{"envelope":{}}', '{"echo":"x"}']) hostile.deliver(junk);
  const behind = await client("land").send(victim.client.oid, ADHOC, note("Dahinter"));
  await receiveAndCommit(victim.client, withId(behind.messageId));

  for (const [i, name] of senders.entries()) {
    expect(await statusOf(client(name), sent[i].messageId)).toMatchObject({ statusCode: 502, cause: { code: 479 } });
  }
  expect(await delivered()).toEqual([]);
  expect(JSON.stringify(hostile.seen)).not.toContain("Deich");
  await expect(compactDecrypt(hostile.seen[0].keys[0].jwe, hostile.credentials.privateKey)).rejects.toThrow();
});

test("a replay delivers nothing again, also after a crash", async () => {
  const { messageId } = await client("mettmann").send(victim.client.oid, ADHOC, note());
  await receiveAndCommit(victim.client, withId(messageId));
  const replay = () => hostile.seen.forEach((envelope) => hostile.deliver({ envelope }));
  replay();
  expect(await delivered()).toEqual([]);
  await victim.kill();
  await victim.start();
  await delivered();
  replay();
  expect(await delivered()).toEqual([]);
});

test("neither a node nor a Lagemodul in league with it can forge a message or a receipt", async () => {
  const own = `${ACCOMPLICE}.1`;
  const status = { refMessageId: randomUUID(), destination: oid("koeln"), statusCode: 200 };
  const forgeries = [
    forgeMessage(hostile.credentials, oid("mettmann")),
    forgeMessage(hostile.credentials, hostile.credentials.identity.oid),
    forgeMessage(accomplice, oid("mettmann")),
    forgeMessage(accomplice, own, { signedFor: oid("koeln") }),
    forgeMessage(accomplice, own, { data: { MessageText: 7, Unbekannt: true } }),
    forgeMessage(accomplice, own, { deadline: Date.now() - 60_000 }),
    forgeMessage(accomplice, own, { type: "transport_layer_messages/message_delivery_status", data: status }),
    // The accomplice's honest message under its own OID arrives, which shows that the others fail for the right reason.
    forgeMessage(accomplice, own, { data: note("Echt") }),
  ];
  for (const forgery of await Promise.all(forgeries)) hostile.deliver(forgery);
  const genuine = await receiveAndCommit(victim.client, ({ source }) => source === own);
  expect(genuine.data).toEqual(note("Echt"));
  expect((await drain(victim.client)).filter(({ type }) => type !== "vidal_system/notice")).toEqual([]);

  const { messageId } = await victim.client.send(oid("koeln"), ADHOC, note());
  const receipts = () =>
    JSON.stringify([
      { messageIds: [messageId], source: victim.client.oid, recipient: oid("koeln"), state: "committed" },
    ]);
  hostile.deliver(await forge(hostile.credentials, "1.2.3.1.276.5.1.3.15.0.1", RECEIPTS_TYPE, receipts));
  hostile.deliver(await forge(accomplice, ACCOMPLICE, RECEIPTS_TYPE, receipts));
  await delivered();
  const recipient = async () => (await victim.client.messageState(messageId)).recipients[0];
  await until("the true receipt", async () => (await recipient()).state === "stored");
  expect((await recipient()).statusCode).toBeUndefined();
});

test("a node cannot swap a recipient's key, add a member, or bring back an old version of a group", async () => {
  const group = await client("mettmann").groups.create({
    description: "Lage",
    members: [victim.client.oid, oid("koeln"), oid("bezirk")],
  });
  const first = await recordAtNode(`group/${group.id}`);
  const current = await client("mettmann").groups.update(group.id, { remove: [oid("bezirk")] });
  expect(await victim.client.groups.get(group.id)).toEqual(current);

  const koeln = await recordAtNode(`entry/${oid("lagemodul-koeln")}`);
  const jwk = createPublicKey(newMessageKey()).export({ format: "jwk" });
  const swapped = { ...koeln.body, version: koeln.body.version + 1, encryptionKey: { kid: "swapped", jwk } };
  const widened = { ...first.body, version: 9, members: [...first.body.members, oid("land")] };
  const underOldSignature = ({ jws }, body) => {
    const [header, , signature] = jws.split(".");
    return [header, Buffer.from(JSON.stringify({ signedAt: Date.now(), body })).toString("base64url"), signature].join(
      ".",
    );
  };
  hostile.records = [
    first.jws,
    underOldSignature(koeln, swapped),
    underOldSignature(first, widened),
    ...(await Promise.all(
      [hostile.credentials, accomplice].flatMap((by) => [swapped, widened].map((body) => signRecord(by, body))),
    )),
  ];
  hostile.inject({ type: "records", records: hostile.records });

  for (const restart of [false, true]) {
    if (restart) await victim.kill().then(victim.start);
    expect(await victim.client.groups.get(group.id)).toEqual(current);
    const { messageId } = await victim.client.send(group.id, ADHOC, note());
    const { recipients } = await victim.client.messageState(messageId);
    expect(recipients.map((recipient) => recipient.oid).sort()).toEqual([oid("mettmann"), oid("koeln")].sort());
    await receiveAndCommit(client("koeln"), withId(messageId));
  }
  expect(readFileSync(victim.logFile, "utf8")).toContain("Refused records");
});

test("a member of a group is sent its own key alone", async () => {
  const members = [victim.client.oid, oid("koeln")];
  const group = await client("mettmann").groups.create({ description: "Lage", members });
  const { messageId } = await client("mettmann").send(group.id, ADHOC, note());
  for (const member of [victim.client, client("koeln")]) await receiveAndCommit(member, withId(messageId));
  const { keys } = hostile.seen.find(({ messageIds }) => messageIds.includes(messageId));
  expect(keys.map(({ lagemodul }) => lagemodul)).toEqual([victim.oid]);
});

test("a key that a node has wrapped in place of the sender's opens nothing", async () => {
  const { kid, jwk } = (await recordAtNode(`entry/${victim.oid}`)).body.encryptionKey;
  const jwe = await new CompactEncrypt(randomBytes(32))
    .setProtectedHeader({ alg: "ECDH-ES", enc: "A256GCM", kid })
    .encrypt(jwk);
  hostile.tamper = (envelope) => ({ ...envelope, keys: [{ lagemodul: victim.oid, jwe }] });
  const { messageId } = await client("mettmann").send(victim.client.oid, ADHOC, note());
  expect(await statusOf(client("mettmann"), messageId)).toMatchObject({ statusCode: 502, cause: { code: 479 } });
  expect(await delivered()).toEqual([]);
});

test("whoever is removed from a group has no key to what follows, even with the node's help", async () => {
  const witness = await startExtraLagemodul();
  const group = await victim.client.groups.create({ description: "Lage", members: [oid("koeln"), witness.client.oid] });
  const envelopeOf = async () => {
    const { messageId } = await victim.client.send(group.id, ADHOC, note());
    await receiveAndCommit(client("koeln"), withId(messageId));
    return hostile.uploaded.find(({ messageIds }) => messageIds.includes(messageId));
  };
  const before = await envelopeOf();
  await victim.client.groups.update(group.id, { remove: [witness.client.oid] });
  const after = await envelopeOf();
  expect(after.keys.map(({ lagemodul }) => lagemodul)).toEqual([oid("koeln").replace(/\.\d+$/, "")]);

  await witness.stop();
  const store = new Database(`${witness.dir}/lagemodul.db`);
  const privateKey = JSON.parse(store.prepare("SELECT encryption FROM keys ORDER BY rowid DESC").pluck().get());
  store.close();
  const { plaintext: oldKey } = await compactDecrypt(
    before.keys.find(({ lagemodul }) => lagemodul === witness.oid).jwe,
    privateKey,
  );
  expect(Buffer.from((await compactDecrypt(before.payload, oldKey)).plaintext).toString()).toContain("Der Deich hält.");
  await expect(compactDecrypt(after.payload, oldKey)).rejects.toThrow("decryption operation failed");
  await expect(compactDecrypt(after.keys[0].jwe, privateKey)).rejects.toThrow("decryption operation failed");
});
