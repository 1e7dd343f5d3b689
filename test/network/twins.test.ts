/** Two real Lagemodule with one certificate: one is active, the other stands back, and an operator can change which. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { LagemodulAdmin, VidalClient } from "../../client/index.js";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { receiveAndCommit, statusOf, useNetwork, withId } from "./network.js";
import { NOTE } from "./raw-api.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid } = network;
const ADHOC = "vidal_adhoc/adhoc";
const NODES = ["node-a", "node-b"];

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

/** A second Lagemodul with the first one's configuration, but with its own ports and an empty data folder. */
async function twinOf(first) {
  const port = await freePortRange(3);
  const name = `twin-${first.oid.split(".").at(-1)}`;
  const config = () => ({
    ...JSON.parse(readFileSync(first.configFile, "utf8")),
    dataDir: spec.dir,
    listen: { port },
    management: { port: port + 1 },
    metrics: { port: port + 2 },
  });
  const service = { name, command: "lagemodul", ports: [port, port + 1], config, adminKey: first.adminProfile.key };
  const spec = serviceSpec(join(network.dir, "extra"), service);
  const supervisor = new Supervisor();
  const twin = {
    dir: spec.dir,
    client: new VidalClient({ ...first.profile, url: `https://127.0.0.1:${port}` }, { retrySeconds: 0 }),
    admin: new LagemodulAdmin({ ...first.adminProfile, url: `https://127.0.0.1:${port + 1}` }),
    monitor: (path) => fetch(`http://127.0.0.1:${port + 2}${path}`),
    start: () => supervisor.start(spec),
    kill: () => supervisor.kill(name),
  };
  cleanUps.push(() => Promise.all([twin.client.close(), twin.admin.close(), supervisor.stopAll()]));
  return twin;
}

const alarmsOf = async ({ admin }) => (await admin.status()).alarms.join("\n");
const untilAlarm = (lagemodul, text) => until(`"${text}"`, async () => (await alarmsOf(lagemodul)).includes(text));
const untilReady = ({ admin }) =>
  until("both links", async () => (await admin.status()).accesses.every(({ state }) => state === "ready"));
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

test("a clone keeps what it had accepted, and does not take over while the active one restarts", async () => {
  const original = await startExtraLagemodul();
  const clone = await twinOf(original);
  await original.stop();
  cpSync(original.dir, clone.dir, { recursive: true });

  // The clone comes back by itself while it is alone, as a restored Lagemodul does.
  await clone.start();
  await untilReady(clone);
  await clone.admin.logOutOfPlatform();
  const { messageId } = await clone.client.send(oid("koeln"), ADHOC, NOTE);
  await original.start();
  await untilReady(original);
  await clone.admin.logInToPlatform();
  await untilAlarm(clone, "Accepted messages wait here (1)");

  await Promise.all([original.kill(), clone.kill()]);
  await clone.start();
  expect(await alarmsOf(clone)).toContain("stands back");
  await original.start();
  await untilReady(original);
  expect(await alarmsOf(original)).not.toContain("stands back");

  await clone.admin.activate();
  await receiveAndCommit(client("koeln"), withId(messageId));
  expect(await statusOf(clone.client, messageId)).toMatchObject({ statusCode: 200 });
});
