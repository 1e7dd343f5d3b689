import { expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { receiveAndCommit, useNetwork, withId } from "./network.js";
import { payloadOf, refusal, UCRI, useRawApi } from "./raw-api.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const connect = useRawApi();
const { client, oid } = network;
const [mettmann, koeln] = ["mettmann", "koeln"].map((name) => connect(network.manifest.participants[name]));
const idsOf = (messages) => messages.map(({ messageId }) => messageId);

test("after, skip and settle pick single messages, and withProof adds nothing to a status", async () => {
  const ids = [];
  for (let i = 0; i < 3; i++) ids.push((await mettmann.send(oid("koeln"))).body.messageId);
  await until("the last", async () => (await koeln.waiting()).find(withId(ids[2])));
  const picked = async (vidal) => (await koeln.waiting({ vidal })).filter(({ source }) => source === mettmann.oid);
  const [first, second] = await picked({});
  expect(idsOf(await picked({ after: first.sequenceId }))).toEqual([ids[1], ids[2]]);
  const own = { destination: koeln.oid, sequenceId: second.sequenceId };
  expect(idsOf(await picked({ skip: [own] }))).toEqual([ids[0], ids[2]]);
  expect(idsOf(await picked({ skip: [{ ...own, destination: mettmann.oid }] }))).toEqual(ids);
  expect(await koeln.receive({ vidal: { skip: [ids[1]] } })).toMatchObject(refusal(460, "skip"));
  expect(await koeln.receive({ vidal: { proof: true } })).toMatchObject(refusal(460, "proof"));

  const settle = (...messages) => koeln.call("POST", "/vidal/v1/inbox/settle", { messages });
  expect(await settle(own, { ...own, destination: mettmann.oid })).toMatchObject(refusal(478, "destination"));
  expect(idsOf(await picked({}))).toEqual(ids);
  for (const again of [own, { ...own, refusal: "zu spät" }]) expect((await settle(again)).status).toBe(204);
  expect(idsOf(await picked({}))).toEqual([ids[0], ids[2]]);
  const status = await receiveAndCommit(client("mettmann"), ({ data }) => data.refMessageId === ids[1], {
    withProof: true,
  });
  expect([status.data.statusCode, status.proof]).toEqual([200, undefined]);
});

test("account, status, schemas and a planned down-time are served to their participant", async () => {
  const sdk = client("koeln");
  expect(await sdk.account()).toMatchObject({
    lagemodul: oid("lagemodul-koeln"),
    services: { ldd: oid("ldd"), ldb: oid("ldb") },
    participants: [{ oid: koeln.oid, ags: "05315000" }],
  });
  expect((await sdk.status()).inboxes).toMatchObject([{ oid: koeln.oid }]);
  expect((await sdk.application("vidal_adhoc")).schemas.adhoc.required).toContain("MessageText");
  await expect(sdk.application("vidal_adhoc", "9.9")).rejects.toMatchObject({ code: "NOT_FOUND" });

  const downtime = { until: new Date(Date.now() + 3_600_000).toISOString(), reason: "Wartung" };
  const shown = async () => (await mettmann.get(`${UCRI}/registry/${koeln.oid}`)).body.downtime;
  const path = `/vidal/v1/participants/${koeln.oid}/downtime`;
  expect(await mettmann.call("PUT", path, downtime)).toMatchObject(refusal(478, koeln.oid));
  for (const until of ["2020-01-01T00:00:00Z", "2090-12-31T23:59:60Z", "morgen"]) {
    expect(await koeln.call("PUT", path, { ...downtime, until })).toMatchObject(refusal(460, "until"));
  }
  await sdk.announceDowntime(downtime);
  expect(await until("the down-time", shown)).toMatchObject(downtime);
  await sdk.announceDowntime(undefined);
  await until("its withdrawal", async () => !(await shown()));
});

test("a role restricts its account, and a full outbox is 491 until there is room", async () => {
  const extra = await startExtraLagemodul({
    configure: ({ accounts: [account] }) => ({
      accounts: [account, { ...account, username: "melder", role: "melder" }],
      roles: { melder: { send: ["vidal_adhoc"], receive: false, changeGroups: false } },
      limits: { waitingMessages: 1 },
    }),
  });
  const api = connect({ ...extra.profile, username: "melder" });
  const unit = payloadOf({ UnitId: "E05162000.0001" }, "vidal_units/unitLke");
  expect(await api.send(koeln.oid, { payload: unit })).toMatchObject(refusal(467, "vidal_adhoc"));
  expect(await api.receive()).toMatchObject(refusal(478, "role"));
  expect(await api.call("POST", "/vidal/v1/groups", { description: "x", members: [] })).toMatchObject(
    refusal(478, "role", 403),
  );

  const first = (await api.send(koeln.oid)).body;
  const messageId = crypto.randomUUID();
  expect(await api.send(koeln.oid, { messageId })).toMatchObject(refusal(491, "undelivered", 500));
  expect((await api.get(`/vidal/v1/messages/${messageId}`)).status).toBe(404);
  expect((await api.post("send", first)).body).toEqual(first);
  const patient = extra.client.send(koeln.oid, "vidal_units/unitLke", JSON.parse(unit.data), { messageId });
  await receiveAndCommit(client("koeln"), withId(first.messageId));
  await patient;
  await receiveAndCommit(client("koeln"), withId(messageId));
});
