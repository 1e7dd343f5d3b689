import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { ADHOC, errorOutputOf, note, resultOf, useScratch } from "../../network/admin-steps.js";
import { useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { drain, STATUS, statusOf, receiveAndCommit, useNetwork, vidal, withId } from "../../network/network.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { dir, adminOptionsFor } = useScratch();
const courier = (extra, verb, file, ...more) =>
  vidal(["courier", verb, join(dir, file), ...adminOptionsFor(extra), ...more, "--json"]);

test("a courier carries messages there and receipts back, and the returning network delivers nothing again", async () => {
  const there = await startExtraLagemodul();
  await there.admin.logOutOfPlatform();
  // The recipient has never heard of this sender.
  const here = await startExtraLagemodul();
  await here.admin.logOutOfPlatform();
  const group = await here.client.groups.create({
    description: "Insel",
    members: [there.client.oid, network.oid("koeln")],
  });
  const toGroup = await here.client.send(group.id, ADHOC, note("Geheimer Pegelstand"));
  const sent = await Promise.all(Array.from({ length: 520 }, () => here.client.send(there.client.oid, ADHOC, note())));
  const ids = [toGroup, ...sent].map(({ messageId }) => messageId).sort();

  expect(await resultOf(courier(here, "export", "hin", "--to", there.client.oid))).toMatchObject({ messages: 521 });
  const file = readFileSync(join(dir, "hin"), "utf8");
  expect(file).not.toMatch(/Geheimer|Erft steigt/);
  writeFileSync(join(dir, "halb"), file.slice(0, file.length / 2));
  expect(await errorOutputOf(courier(there, "import", "halb"))).toContain("cut off");
  expect(await resultOf(courier(there, "import", "hin"))).toMatchObject({ delivered: 521, faults: [] });
  const arrived = (await drain(there.client)).filter(({ type }) => type === ADHOC);
  expect(arrived.map(({ messageId }) => messageId).sort()).toEqual(ids);
  expect(await resultOf(courier(there, "import", "hin"))).toMatchObject({ delivered: 0, skipped: 521 });

  expect(await resultOf(courier(there, "export", "zurueck"))).toMatchObject({ messages: 0, receipts: 521 });
  expect(await resultOf(courier(here, "import", "zurueck"))).toMatchObject({ receipts: 521, faults: [] });
  const statuses = (await drain(here.client)).filter(({ type }) => type === STATUS).map(({ data }) => data);
  expect(statuses.map(({ refMessageId }) => refMessageId).sort()).toEqual(ids);
  expect(new Set(statuses.map(({ statusCode }) => statusCode))).toEqual(new Set([200]));

  // No courier carries this message's receipt back, so the network later brings a second copy.
  const unconfirmed = await here.client.send(there.client.oid, ADHOC, note());
  for await (const batch of here.admin.exportForCourier(there.oid)) await there.admin.importFromCourier(batch);
  await receiveAndCommit(there.client, withId(unconfirmed.messageId));
  await here.admin.logInToPlatform();
  await receiveAndCommit(network.client("koeln"), withId(toGroup.messageId));
  const marker = await here.client.send(there.client.oid, ADHOC, note("Marke"), { ack: "NONE" });
  await there.admin.logInToPlatform();
  await receiveAndCommit(there.client, withId(marker.messageId));
  expect((await drain(there.client)).filter(({ type }) => type === ADHOC)).toEqual([]);
  expect(await statusOf(here.client, unconfirmed.messageId)).toMatchObject({ statusCode: 200 });
  expect(await statusOf(here.client, toGroup.messageId)).toMatchObject({ destination: network.oid("koeln") });
  await until("an empty outbox", async () => (await here.admin.status()).outbox.waiting === 0);
  expect((await drain(here.client)).filter(({ type }) => type === STATUS)).toEqual([]);
  await here.client.groups.delete(group.id);
}, 300_000);

test("an altered envelope is turned away while the others arrive, and a mistyped recipient is refused", async () => {
  const extra = await startExtraLagemodul();
  await extra.admin.logOutOfPlatform();
  await expect(extra.admin.exportForCourier("1.2.3.1.277").next()).rejects.toThrow("nobody in the register");
  await extra.client.send(network.oid("mettmann"), ADHOC, note());
  const whole = await extra.client.send(network.oid("mettmann2"), ADHOC, note());
  const { value: batch } = await extra.admin.exportForCourier().next();
  batch.envelopes[0].timeout -= 1;
  const importAt = (name) => network.lagemodulAdmin(name).importFromCourier(batch);
  expect(await importAt("lagemodul-koeln")).toMatchObject({ delivered: 0, faults: [] });
  expect(await importAt("lagemodul-mettmann")).toMatchObject({
    delivered: 1,
    faults: [expect.stringContaining("altered")],
  });
  await receiveAndCommit(network.client("mettmann2"), withId(whole.messageId));
});
