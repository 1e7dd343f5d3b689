import { expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { receiveAndCommit, statusOf, useNetwork, withId } from "./network.js";
import { NOTE } from "./raw-api.js";
import { untilAlarm, untilReady, useTwins } from "./twins.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const twinOf = useTwins(network);
const ADHOC = "vidal_adhoc/adhoc";
const NODES = ["node-a", "node-b"];
const { client } = network;

const listedAt = async (node, lagemodul) =>
  (await network.platformAdmin(node).register()).find((each) => each.oid === lagemodul.oid);

async function expectToReceive(lagemodul) {
  const { messageId } = await client("koeln").send(lagemodul.client.oid, ADHOC, NOTE);
  await receiveAndCommit(lagemodul.client, withId(messageId));
  expect(await statusOf(client("koeln"), messageId)).toMatchObject({ statusCode: 200 });
}

test("a reinstall beside the old Lagemodul stands back, and everyone is told, until its operator activates it", async () => {
  const old = await startExtraLagemodul();
  const { encryptionKeyId } = await listedAt("node-a", old);
  const twin = await twinOf(old);
  await twin.start();

  await untilAlarm(twin, "vidal lagemodul activate");
  await untilAlarm(old, "A second Lagemodul uses this one's certificate");
  const readiness = await twin.monitor("/readyz");
  expect([readiness.status, await readiness.text()]).toEqual([503, expect.stringContaining("stands back")]);
  expect(await (await twin.monitor("/metrics")).text()).toMatch(/^vidal_standing_back 1$/m);
  const refusal = { code: "UNAVAILABLE", message: expect.stringContaining("stands back") };
  await expect(twin.client.send(twin.client.oid, ADHOC, NOTE)).rejects.toMatchObject(refusal);
  await expect(twin.admin.exportForCourier().next()).rejects.toMatchObject(refusal);
  await expectToReceive(old);
  for (const node of NODES) {
    await until(`${node} to know`, async () => (await listedAt(node, old)).twinAddress);
    expect(await listedAt(node, old)).toMatchObject({ encryptionKeyId, state: "connected" });
    expect((await network.platformAdmin(node).status()).twins).toContainEqual(
      expect.objectContaining({ lagemodul: old.oid }),
    );
  }

  await twin.admin.activate();
  await untilReady(twin);
  await untilAlarm(old, "stands back");
  const hasNewKey = async (node) => (await listedAt(node, old)).encryptionKeyId !== encryptionKeyId;
  for (const node of NODES) await until("the new key", () => hasNewKey(node));
  await expectToReceive(twin);
});
