import { expect, test } from "@jest/globals";
import { VidalClient } from "../../../client/index.js";
import {
  ADHOC,
  errorOutputOf,
  deliver,
  note,
  waitForState,
  registerEntryOf,
  resultOf,
  useScratch,
} from "../../network/admin-steps.js";
import { certify, configOf, useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { drain, statusOf, receiveAndCommit, useNetwork, vidal, withId } from "../../network/network.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { adminOptionsFor } = useScratch();
const { client, oid, platformAdmin } = network;
const NODES = ["node-a", "node-b"];
const statesOf = (extra) =>
  Promise.all(NODES.map(async (node) => (await registerEntryOf(platformAdmin(node), extra.oid)).state));

test("the register shows participants less than administrators, and both see an announced down-time", async () => {
  const times = ["--from", "24.12.2090 01:00", "--minutes", "90"];
  await resultOf(network.vidal(["downtime", ...times, "--reason", "Umzug", "--as", "koeln", "--json"]));
  try {
    await until("the down-time", async () => (await client("land").registryEntry(oid("koeln"))).downtime);
    const { entries } = await resultOf(network.vidal(["registry", "KÖLN", "--as", "land", "--json"]));
    expect(entries.map(({ id }) => id)).toEqual([oid("lagemodul-koeln"), oid("koeln")]);
    expect(entries[1]).toMatchObject({
      operatorName: "Stadt Köln",
      downtime: { from: "2090-12-24T00:00:00.000Z", until: "2090-12-24T01:30:00.000Z", reason: "Umzug" },
    });
    const { lagemodule } = await resultOf(network.vidal(["admin", "register", "--node", "node-b", "--json"]));
    const full = lagemodule.find((each) => each.oid === oid("lagemodul-koeln"));
    expect(full).toMatchObject({ state: "connected", participants: [{ downtime: { reason: "Umzug" } }] });
    for (const detail of ["certificate", "queueDepth", "lastSeenAt", "encryptionKeyId", "version"]) {
      expect(full[detail]).toBeDefined();
      for (const entry of entries) expect(entry).not.toHaveProperty(detail);
    }
  } finally {
    await client("koeln").announceDowntime(undefined);
  }
  await until("its withdrawal", async () => !(await client("land").registryEntry(oid("koeln"))).downtime);
});

test("while a Lagemodul is logged out its queue grows, and logging in names the reserves and brings all", async () => {
  const extra = await startExtraLagemodul({ configure: () => ({ pendingNoticeSeconds: 1 }) });
  await resultOf(vidal(["lagemodul", "logout", ...adminOptionsFor(extra), "--json"]));
  await until("both nodes to miss it", async () => (await statesOf(extra)).every((state) => state === "away"));
  expect((await extra.client.status()).alarms.join()).toContain("vidal lagemodul login");

  const inward = await client("mettmann").send(extra.client.oid, ADHOC, note());
  await until("its queue to grow", async () => (await registerEntryOf(platformAdmin(), extra.oid)).queueDepth > 0);
  expect((await client("mettmann").registryEntry(extra.oid)).status).toBe("offline");
  const outward = await extra.client.send(oid("koeln"), ADHOC, note());
  const interim = await receiveAndCommit(extra.client, ({ type }) => type === "vidal_system/deliveryPending");
  expect(interim.data).toMatchObject({ RefMessageId: outward.messageId, Destination: oid("koeln"), State: "pending" });
  expect((await extra.admin.status()).outbox.waiting).toBe(1);

  const { accesses, alarms } = await resultOf(vidal(["lagemodul", "login", ...adminOptionsFor(extra), "--json"]));
  expect(alarms.join()).not.toContain("logged");
  expect(accesses.map(({ reserveAccesses }) => reserveAccesses)).toEqual(
    NODES.toReversed().map((node) => [{ oid: oid(node), url: configOf(network, node).url }]),
  );
  await receiveAndCommit(extra.client, withId(inward.messageId));
  expect(await statusOf(client("mettmann"), inward.messageId)).toMatchObject({ statusCode: 200 });
  await receiveAndCommit(client("koeln"), withId(outward.messageId));
  expect(await statusOf(extra.client, outward.messageId)).toMatchObject({ statusCode: 200 });
  await until("its queue to empty", async () => (await registerEntryOf(platformAdmin(), extra.oid)).queueDepth === 0);
});

test("a revoked Lagemodul loses both nodes, its senders are told, and only a new certificate brings it back", async () => {
  const extra = await startExtraLagemodul();
  const waiting = await client("koeln").send(extra.client.oid, ADHOC, note());
  await waitForState(client("koeln"), waiting, "stored");

  await resultOf(network.vidal(["admin", "revoke", extra.oid, "--json"]));
  await until("both nodes", async () => (await statesOf(extra)).every((state) => state === "revoked"), {
    timeoutMs: 15_000,
  });
  const cutOff = async () => (await extra.admin.status()).accesses.every(({ reason }) => /revoked/.test(reason));
  await until("its connections to end", cutOff);
  expect(await statusOf(client("koeln"), waiting.messageId)).toMatchObject({
    statusCode: 502,
    cause: { reason: expect.stringContaining("revoked certificate") },
  });
  await expect(client("koeln").send(extra.client.oid, ADHOC, note())).rejects.toThrow("revoked certificate");

  await extra.stop();
  extra.tls = certify(network.dir, "lagemodul", [extra.oid]);
  await extra.start();
  await until("its return", async () => (await statesOf(extra)).every((state) => state === "connected"));
  const again = await extra.client.send(oid("koeln"), ADHOC, note());
  await receiveAndCommit(client("koeln"), withId(again.messageId));

  const remove = ["admin", "remove", extra.oid, "--node", "node-b"];
  expect(await errorOutputOf(network.vidal(remove))).toContain("Add --yes");
  await resultOf(network.vidal([...remove, "--yes", "--json"]));
  await extra.stop();
  extra.tls = certify(network.dir, "lagemodul", [extra.oid]);
  await extra.start();
  await until("the nodes to refuse its new certificate", cutOff);
  expect(await statesOf(extra)).toEqual(["removed", "removed"]);
  await expect(client("koeln").send(extra.client.oid, ADHOC, note())).rejects.toThrow("was removed");
  await expect(platformAdmin().remove(`${extra.oid}0`)).rejects.toMatchObject({ code: "NOT_FOUND" });
});

test("revoking a participant ends its open receive, and it returns with a new certificate", async () => {
  const extra = await startExtraLagemodul();
  await drain(extra.client);
  const waiting = extra.client.receive({ maxDelaySeconds: 30 }).catch((error) => error);
  await platformAdmin("node-b").revoke(extra.client.oid);
  expect(["UNREACHABLE", "UNAUTHORIZED"]).toContain((await waiting).code);
  await expect(extra.client.account()).rejects.toThrow("certificate revoked");
  expect((await registerEntryOf(platformAdmin(), extra.oid)).participants).toMatchObject([{ status: "revoked" }]);

  const renewed = new VidalClient({ ...extra.profile, ...certify(network.dir, "participant", [extra.client.oid]) });
  try {
    await renewed.account();
    await deliver(client("mettmann"), renewed);
    await expect(extra.client.account()).rejects.toMatchObject({ code: "UNAUTHORIZED" });
  } finally {
    await renewed.close();
  }
});

test("a renewed certificate loses nothing that waits in the inbox, in the outbox or at the nodes", async () => {
  const extra = await startExtraLagemodul();
  const group = await extra.client.groups.create({ description: "Erft", members: [oid("koeln")] });
  const before = (await registerEntryOf(platformAdmin(), extra.oid)).certificate;
  const inInbox = await client("koeln").send(extra.client.oid, ADHOC, note());
  await waitForState(client("koeln"), inInbox, "stored");
  await extra.admin.logOutOfPlatform();
  const inOutbox = await extra.client.send(group.id, ADHOC, note());
  await extra.stop();
  const atNodes = await client("koeln").send(extra.client.oid, ADHOC, note());
  await waitForState(client("koeln"), atNodes, "offered");

  extra.tls = certify(network.dir, "lagemodul", [extra.oid], { days: 400 });
  await extra.start();
  for (const { messageId } of [inInbox, atNodes]) {
    await receiveAndCommit(extra.client, withId(messageId));
    expect(await statusOf(client("koeln"), messageId)).toMatchObject({ statusCode: 200 });
  }
  await receiveAndCommit(client("koeln"), withId(inOutbox.messageId));
  expect(await statusOf(extra.client, inOutbox.messageId)).toMatchObject({ statusCode: 200 });
  expect((await drain(extra.client)).filter(({ type }) => type === ADHOC)).toEqual([]);
  expect((await registerEntryOf(platformAdmin(), extra.oid)).certificate.notAfter > before.notAfter).toBe(true);
  expect(await extra.client.groups.update(group.id, { add: [oid("land")] })).toMatchObject({ owner: group.owner });
  await extra.client.groups.delete(group.id);
});

test("a Kreis's operator has no say at the platform, nor the platform's administrator at a Lagemodul", async () => {
  const { "node-a": node, "lagemodul-koeln": koeln } = network.manifest.management;
  const atNode = adminOptionsFor({ oid: "at-node", adminProfile: { ...koeln, url: node.url } });
  const atKreis = adminOptionsFor({ oid: "at-kreis", adminProfile: { ...node, url: koeln.url } });
  expect(await errorOutputOf(vidal(["admin", "register", ...atNode]))).toContain("beneath 1.2.3.0");
  expect(await errorOutputOf(vidal(["lagemodul", "status", ...atKreis]))).toContain(`beneath ${koeln.oid}`);
});
