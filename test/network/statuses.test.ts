import { join } from "node:path";
import { expect, test } from "@jest/globals";
import Database from "better-sqlite3";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { archiveSteps, newLageId, REPORT, reportOn } from "./ldd-steps.js";
import { STATUS, statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";
import { NOTE, payloadOf, refusal, useRawApi } from "./raw-api.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const connect = useRawApi();
const { client, oid } = network;
const ADHOC = "vidal_adhoc/adhoc";

test("a status that itself expires unread causes nothing further", async () => {
  const extra = await startExtraLagemodul();
  const { messageId } = await extra.client.send(oid("koeln"), ADHOC, NOTE);
  await receiveAndCommit(client("koeln"), withId(messageId));
  await until("the status", async () => (await extra.client.receive()).some(({ type }) => type === STATUS));
  await extra.stop();

  function inStore(work) {
    const store = new Database(join(extra.dir, "lagemodul.db"));
    try {
      return work(store);
    } finally {
      store.close();
    }
  }
  const rows = (table) => inStore((store) => store.prepare(`SELECT * FROM ${table}`).all());
  const traces = () => ["outbox", "deliveries", "received", "sequences"].map(rows);
  const before = traces();
  // A status expires only after a day, so the test moves its deadline into the past.
  expect(inStore((store) => store.prepare("UPDATE inbox SET deadline = 1").run().changes)).toBeGreaterThan(0);
  await extra.start();
  await until("the inbox to be swept", async () => (await extra.client.status()).inboxes[0].waiting === 0);
  await extra.stop();
  expect(rows("inbox")).toEqual([]);
  expect(traces()).toEqual(before);
});

test("an undeliverable message with umlauts everywhere is reported under its id, and holds up no other member", async () => {
  const text = "Überörtliche Hilfe: Straße „Am Bach“ 🌊";
  const supportedApps = [{ appId: "vidal_units", appVersion: "1.0" }];
  const extra = await startExtraLagemodul({
    configure: ({ participants }) => ({ participants: [{ ...participants[0], supportedApps }] }),
  });
  const members = [extra.client.oid, oid("koeln")];
  const group = await client("mettmann").groups.create({ description: text, members });
  const content = { Subject: text, MessageText: text };
  const { messageId } = await client("mettmann").send(group.id, ADHOC, content, { description: text, tags: [text] });
  const message = await until("it", async () => (await client("koeln").receive()).find(withId(messageId)));
  await client("koeln").refuse(message, text);
  const status = (member) => statusOf(client("mettmann"), messageId, member);
  expect(await status(members[0])).toMatchObject({ refMessageId: messageId, statusCode: 502, cause: { code: 466 } });
  expect(await status(members[1])).toMatchObject({ refMessageId: messageId, statusCode: 502, cause: { reason: text } });
});

test("an id of 300 characters with < and / is refused where it must be a UUID, and else archived and echoed", async () => {
  const id = `<a href="/">${"../".repeat(96)}`;
  const api = connect(network.manifest.participants.mettmann);
  const lage = newLageId();
  const { ldd, groupFor, confirmed } = archiveSteps(network);
  const group = await groupFor("mettmann", lage);
  const payload = payloadOf(reportOn(lage, 0, { RequestId: id }), REPORT);
  expect(await api.send(group, { payload, messageId: id })).toMatchObject(refusal(460, "messageId"));
  expect(await api.get(`/vidal/v1/messages/${encodeURIComponent(id)}`)).toMatchObject(refusal(470, "messageId", 404));
  await confirmed("mettmann", (await api.send(group, { payload, description: id, tags: [id] })).body.messageId);
  await receiveAndCommit(client("mettmann"), ({ source, data }) => source === ldd && data.RequestId === id);
  const [{ report, proof }] = await client("mettmann").lagen.history(lage);
  expect([report.RequestId, JSON.parse(proof.message).tags]).toEqual([id, [id]]);
});
