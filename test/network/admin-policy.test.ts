import { randomInt, randomUUID } from "node:crypto";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { VidalClient } from "../../client/index.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import { ADMIN_BASE } from "../../common/admin/api/profile.js";
import { until } from "../support/until.js";
import { ADHOC, errorOutputOf, deliver, note, noticeWith, resultOf, useScratch } from "./admin-steps.js";
import { certify, useExtraLagemodule } from "./extra-lagemodule.js";
import { drain, statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const scratch = useScratch();
const { client, oid, platformAdmin } = network;
const command = (...args) => resultOf(network.vidal([...args, "--json"]));

test("administrators keep a static group at either node, its members hear of each change, and nobody else can", async () => {
  const { id } = await command("admin", "group", "create", "Rheinschiene", "--members", "koeln,bezirk");
  for (const name of ["koeln", "bezirk"])
    await receiveAndCommit(client(name), noticeWith("groupChanged", "jetzt Mitglied"));
  await expect(client("koeln").groups.update(id, { add: [oid("land")] })).rejects.toMatchObject({ code: "FORBIDDEN" });

  const change = ["--add", "land", "--remove", "bezirk", "--node", "node-b"];
  expect((await command("admin", "group", "change", id, ...change)).members.toSorted()).toEqual(
    [oid("koeln"), oid("land")].sort(),
  );
  await receiveAndCommit(client("bezirk"), noticeWith("groupChanged", "„Rheinschiene“: Sie sind nicht mehr"));
  await receiveAndCommit(
    client("koeln"),
    noticeWith("groupChanged", `Neu: ${oid("land")}. Entfernt: ${oid("bezirk")}.`),
  );
  await client("mettmann").groups.get(id);
  const { messageId } = await client("mettmann").send(id, ADHOC, note(), { ack: "NONE" });
  for (const name of ["koeln", "land"]) await receiveAndCommit(client(name), withId(messageId));
  expect((await client("mettmann").messageState(messageId)).recipients).toHaveLength(2);

  await platformAdmin().deleteGroup(id);
  await receiveAndCommit(client("land"), noticeWith("groupChanged", "„Rheinschiene“: Die Gruppe wurde aufgelöst"));
  await expect(client("land").send(id, ADHOC, note())).rejects.toThrow("was deleted");
});

test("a dynamic group that is handed over obeys its new owner alone", async () => {
  const { id } = await command("group", "create", "Deichwacht", "--members", "koeln", "--as", "mettmann");
  expect(await command("group", "hand-over", id, "koeln", "--as", "mettmann")).toMatchObject({ owner: oid("koeln") });
  await receiveAndCommit(client("koeln"), noticeWith("groupChanged", `Die Führung liegt jetzt bei ${oid("koeln")}`));
  await expect(client("mettmann").groups.delete(id)).rejects.toMatchObject({ code: "FORBIDDEN" });
  await expect(platformAdmin().updateGroup(id, { add: [oid("land")] })).rejects.toMatchObject({ code: "FORBIDDEN" });

  await client("koeln").groups.update(id, { add: [oid("land")], remove: [oid("mettmann")] });
  const { messageId } = await client("koeln").send(id, ADHOC, note(), { ack: "NONE" });
  const { group } = await receiveAndCommit(client("land"), withId(messageId), { withProof: true });
  expect(group.members.toSorted()).toEqual([oid("koeln"), oid("land")].sort());
  await client("koeln").groups.delete(id);
});

test("a rule refuses early at the Lagemodul, and the node stops what was accepted before the rule was known", async () => {
  const extra = await startExtraLagemodul();
  const before = await platformAdmin().rules();
  try {
    await extra.admin.logOutOfPlatform();
    await command("admin", "rules", "add", "deny", "--from", extra.oid, "--app-id", "vidal_adhoc");
    const exception = { effect: "allow", from: extra.oid, to: oid("lagemodul-land") };
    await platformAdmin("node-b").setRules([exception, ...(await platformAdmin("node-b").rules())]);
    const early = await extra.client.send(oid("koeln"), ADHOC, note());
    // With the recipient's Lagemodul logged out, only a node can refuse the message.
    await network.lagemodulAdmin("lagemodul-koeln").logOutOfPlatform();
    await extra.admin.logInToPlatform();
    expect(await statusOf(extra.client, early.messageId)).toMatchObject({
      statusCode: 502,
      cause: { code: 478, reason: expect.stringContaining(`Rule ${before.length + 2} of the platform`) },
    });

    await expect(extra.client.send(oid("bezirk"), ADHOC, note())).rejects.toMatchObject({ code: "FORBIDDEN_OID" });
    await receiveAndCommit(client("land"), withId((await extra.client.send(oid("land"), ADHOC, note())).messageId));
    expect(await extra.client.ping(oid("bezirk"))).toMatchObject({ oid: oid("lagemodul-bezirk") });
    await deliver(client("bezirk"), extra.client);
  } finally {
    await network.lagemodulAdmin("lagemodul-koeln").logInToPlatform();
    await command("admin", "rules", "set", scratch.save("rules.json", { rules: before }));
  }
  const allowed = await until("the rule to go", () => extra.client.send(oid("koeln"), ADHOC, note("danach")));
  const first = await receiveAndCommit(client("koeln"), ({ source }) => source === extra.client.oid);
  expect(first.messageId).toBe(allowed.messageId);
});

test("a Lagemodul's role limits what an account sends, receives and does with groups", async () => {
  const roles = { sensor: { send: ["vidal_adhoc/adhoc"], receive: false, changeGroups: false } };
  const extra = await startExtraLagemodul({ configure: () => ({ roles }) });
  const participant = { systemName: "Pegel", username: "pegel" };
  await expect(extra.admin.addParticipant({ ...participant, role: "chef" })).rejects.toThrow('"chef"');
  const account = await extra.admin.addParticipant({ ...participant, role: "sensor" });
  const sensor = new VidalClient({ ...account, ...certify(network.dir, "participant", [account.oid]) });
  try {
    await receiveAndCommit(client("koeln"), withId((await sensor.send(oid("koeln"), ADHOC, note())).messageId));
    const refused = [
      () => sensor.send(extra.oid, "vidal_system/ping", { Token: "1" }),
      () => sensor.receive({ maxDelaySeconds: 0 }),
      () => sensor.groups.create({ description: "Pegel", members: [] }),
    ];
    for (const attempt of refused) await expect(attempt()).rejects.toThrow("account's role");
  } finally {
    await sensor.close();
  }
});

test("an application from a folder is announced and validated everywhere at once, and can never change", async () => {
  const appId = `pegel_${randomInt(1e9)}`;
  const folder = join(scratch.dir, appId, "1.0");
  mkdirSync(folder, { recursive: true });
  const reading = { type: "object", required: ["cm"], properties: { cm: { $ref: "height.schema.json" } } };
  scratch.save(`${appId}/1.0/reading.schema.json`, reading);
  scratch.save(`${appId}/1.0/height.schema.json`, { type: "integer", minimum: 0 });
  const send = (data) => client("mettmann").send(oid("koeln"), `${appId}/reading`, data);
  await expect(send({ cm: 412 })).rejects.toMatchObject({ code: "UNKNOWN_APP" });

  expect(await command("admin", "schema", "add", folder)).toMatchObject({ appId, schemaIds: ["height", "reading"] });
  await expect(send({ cm: -1 })).rejects.toMatchObject({
    code: "INVALID_PAYLOAD",
    message: expect.stringContaining("cm"),
  });
  expect((await receiveAndCommit(client("koeln"), withId((await send({ cm: 412 })).messageId))).data).toEqual({
    cm: 412,
  });
  for (const name of ["mettmann2", "koeln", "land"])
    await receiveAndCommit(client(name), noticeWith("schemaRegistered", appId));

  scratch.save(`${appId}/1.0/height.schema.json`, { type: "number" });
  const changing = network.vidal(["admin", "schema", "add", folder, "--node", "node-b"]);
  expect(await errorOutputOf(changing)).toContain("a version never changes");
  expect((await client("land").application(appId)).schemas.height).toEqual({ type: "integer", minimum: 0 });
  const newcomer = await startExtraLagemodul();
  expect((await newcomer.client.application(appId)).schemas.reading).toEqual(reading);
  expect((await drain(newcomer.client)).filter(noticeWith("schemaRegistered", appId))).toEqual([]);
});

test.each([
  ["no JSON Schema", { type: "Zahl" }],
  ["a reference to a missing file", { $ref: "missing.schema.json" }],
])("the node itself refuses to publish %s", async (_fault, broken) => {
  const { url, ca, cert, key } = network.manifest.management["node-a"];
  const pem = { ca: readFileSync(ca), cert: readFileSync(cert), key: readFileSync(key) };
  const connection = new JsonConnection({ url, pem });
  const body = { appId: "broken", appVersion: "1.0", schemas: { broken } };
  const publishing = connection.call("POST", `${ADMIN_BASE}/applications`, { body }).finally(() => connection.close());
  await expect(publishing).rejects.toThrow("schemas.broken is no usable JSON Schema");
});

test("a notice reaches its subtree alone, also where the Lagemodul was away", async () => {
  const text = `Wartung ${randomUUID()}`;
  const mettmann = network.lagemodulAdmin("lagemodul-mettmann");
  await mettmann.logOutOfPlatform();
  await command("admin", "notice", "Knoten B", text, "--to", "lagemodul-mettmann").finally(() =>
    mettmann.logInToPlatform(),
  );
  for (const name of ["mettmann", "mettmann2"]) {
    const notice = await receiveAndCommit(client(name), noticeWith("announcement", text));
    expect(notice).toMatchObject({ source: oid("node-a"), data: { Subject: "Knoten B" } });
  }
  await platformAdmin().sendNotice({ subject: "Danach", text: `${text} danach`, to: oid("koeln") });
  expect((await receiveAndCommit(client("koeln"), noticeWith("announcement", text))).data.Subject).toBe("Danach");
});
