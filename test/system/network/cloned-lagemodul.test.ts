import { cpSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { receiveAndCommit, statusOf, useNetwork, vidal, withId } from "../../network/network.js";
import { NOTE } from "../../network/raw-api.js";
import { alarmsOf, untilAlarm, untilReady, useTwins } from "../../network/twins.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const twinOf = useTwins(network);
const ADHOC = "vidal_adhoc/adhoc";
const { client, oid } = network;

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

  const doctor = await vidal(["doctor", "--config", clone.configFile]);
  expect(doctor).toMatchObject({ code: 1, stdout: expect.stringContaining("vidal lagemodul activate") });

  await clone.admin.activate();
  await receiveAndCommit(client("koeln"), withId(messageId));
  expect(await statusOf(clone.client, messageId)).toMatchObject({ statusCode: 200 });
});

test("past its burst, a Lagemodul's groups are held, carry messages meanwhile, and get in by themselves", async () => {
  const extra = await startExtraLagemodul({ configure: ({ accesses }) => ({ accesses: accesses.slice(0, 1) }) });
  const held = async () =>
    (await network.platformAdmin().register()).find((each) => each.oid === extra.oid).heldRecords;
  // Versions of a few groups use the budget up as well as many groups would, and leave less behind.
  const change = async (times) => {
    const { id } = await extra.client.groups.create({ description: "Erste", members: [] });
    for (let version = 0; version < times; version++)
      await extra.client.groups.update(id, { description: `${version}` });
    return id;
  };
  const [id] = await Promise.all(Array.from({ length: 20 }, () => change(24)));
  expect(await held()).toBe(0);
  for (let version = 0; (await held()) === 0; version++)
    await extra.client.groups.update(id, { description: `${version}.` });
  const group = await extra.client.groups.create({ description: "Wartet", members: [oid("koeln")] });
  await untilAlarm(extra, "wait at a node");
  const { messageId } = await extra.client.send(group.id, ADHOC, NOTE);
  await receiveAndCommit(client("koeln"), withId(messageId));

  await extra.stop();
  await until("the held group", () => client("koeln").groups.get(group.id), { intervalMs: 500 });
  expect(await held()).toBe(0);
});
