import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { UCRI_BASE } from "../../../common/protocol/http/client-api.js";
import { LagemodulSession } from "../../../client/session.js";
import { useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { drain, statusOf, receiveAndCommit, useNetwork, withId } from "../../network/network.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid } = network;
const ADHOC = "vidal_adhoc/adhoc";
const note = (MessageText = "Der Pegel steigt.") => ({ MessageText });

/** Sends a message, commits it at the recipient, waits for status 200, and returns the message as it was received. */
async function deliver(from, to, options = {}) {
  const { messageId } = await from.send(to.oid, ADHOC, note(), options);
  const message = await receiveAndCommit(to, withId(messageId));
  expect(await statusOf(from, messageId)).toMatchObject({ statusCode: 200 });
  return message;
}

test.each([
  [
    "into a new file",
    (copy, dir) => {
      rmSync(dir, { recursive: true });
      cpSync(copy, dir, { recursive: true });
    },
  ],
  // The file keeps its inode, as with a machine's snapshot, so only the nodes can reveal the restore.
  ["in place", (copy, dir) => writeFileSync(join(dir, "lagemodul.db"), readFileSync(join(copy, "lagemodul.db")))],
])(
  "a Lagemodul restored %s says so, an old commit removes nothing, and its new messages are no repeats",
  async (_how, restore) => {
    const extra = await startExtraLagemodul();
    await deliver(client("koeln"), extra.client);
    await extra.stop();
    cpSync(extra.dir, `${extra.dir}.copy`, { recursive: true });
    await extra.start();
    expect((await extra.admin.status()).restoredAt).toBeUndefined();
    await deliver(extra.client, client("koeln"));
    const forgotten = await deliver(client("koeln"), extra.client);
    await extra.stop();

    restore(`${extra.dir}.copy`, extra.dir);
    await extra.start();
    await receiveAndCommit(extra.client, ({ data }) => data.Event === "restored");
    expect((await extra.admin.status()).alarms.join()).toContain("older copy");
    const { messageId } = await client("koeln").send(extra.client.oid, ADHOC, note());
    await until("the message", async () => (await extra.client.receive()).some(withId(messageId)));
    const session = new LagemodulSession(extra.profile, 10);
    await session.call("POST", `${UCRI_BASE}/messaging/commit`, {
      body: { destination: extra.client.oid, sequenceId: forgotten.sequenceId },
    });
    await session.close();
    expect((await receiveAndCommit(extra.client, withId(messageId))).sequenceId).toBeGreaterThan(
      forgotten.sequenceId + 1_000_000,
    );
    await deliver(extra.client, client("koeln"));
  },
);

test("a Lagemodul that has lost its disk and its keys gets what waited for it, sealed anew", async () => {
  const extra = await startExtraLagemodul();
  await deliver(client("koeln"), extra.client);
  await extra.kill();
  const { messageId } = await client("koeln").send(extra.client.oid, ADHOC, note());
  await until(
    "the upload",
    async () => (await client("koeln").messageState(messageId)).recipients[0].state === "offered",
  );
  rmSync(extra.dir, { recursive: true });
  await extra.start();
  await receiveAndCommit(extra.client, withId(messageId));
  expect(await statusOf(client("koeln"), messageId)).toMatchObject({ statusCode: 200 });
});

/** The environment for a process whose clock is off by `ms`, and jumps five minutes forward at each SIGUSR2. */
function shifted(ms) {
  const code = `let ms = ${ms}; const now = Date.now; Date.now = () => now() + ms; process.on("SIGUSR2", () => ms += 300000);`;
  return { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(code)}` };
}

test("clocks five minutes off either way raise an alarm and lose nothing", async () => {
  const [fast, slow] = await Promise.all([300_000, -300_000].map((ms) => startExtraLagemodul({ env: shifted(ms) })));
  for (const [from, to] of [
    [slow, fast],
    [fast, slow],
  ]) {
    const { sentDate } = await deliver(from.client, to.client, { timeoutSeconds: 90 });
    expect(Math.abs(Date.parse(sentDate) - Date.now())).toBeLessThan(120_000);
  }
  expect((await fast.admin.status()).alarms.join()).toMatch(/clock is \d+ s ahead of/);
  expect((await slow.admin.status()).alarms.join()).toMatch(/clock is \d+ s behind/);
});

const onLinux = process.platform === "linux" ? test : test.skip;

onLinux("a clock that is set forward, in service or before a start, expires nothing that waits", async () => {
  const env = shifted(-300_000);
  const extra = await startExtraLagemodul({ env });
  const koeln = client("koeln");
  const options = { timeoutSeconds: 280 };
  const inward = await until("the Lagemodul to be known", () => koeln.send(extra.client.oid, ADHOC, note(), options));
  const outward = await extra.client.send(koeln.oid, ADHOC, note(), options);
  const waiting = async () => (await extra.client.receive({ maxDelaySeconds: 0 })).some(withId(inward.messageId));
  await until("the message to be stored", waiting);
  const deadline = async () => Date.parse((await extra.client.messageState(outward.messageId)).deadline);
  const before = await deadline();

  process.kill(extra.pid(), "SIGUSR2");
  await until("the clock to be right", async () => !/clock/.test((await extra.admin.status()).alarms.join()));
  expect(await waiting()).toBe(true);
  await extra.kill();
  Object.assign(env, shifted(300_000));
  await extra.start();
  expect(await waiting()).toBe(true);
  await until("the same deadline", async () => Math.abs((await deadline()) - before) < 30_000);

  for (const [from, to, { messageId }] of [
    [koeln, extra.client, inward],
    [extra.client, koeln, outward],
  ]) {
    await receiveAndCommit(to, withId(messageId));
    expect(await statusOf(from, messageId)).toMatchObject({ statusCode: 200 });
  }
});

onLinux(
  "with a full disk a Lagemodul refuses clearly, keeps what comes for it at the nodes, and recovers",
  async () => {
    const extra = await startExtraLagemodul();
    await deliver(extra.client, client("koeln"));
    const limit = (bytes) => execFileSync("prlimit", ["--pid", String(extra.pid()), `--fsize=${bytes}:`]);
    limit(1);
    const session = new LagemodulSession(extra.profile, 0);
    const payload = {
      appId: "vidal_adhoc",
      appVersion: "1.0",
      schemaId: "adhoc",
      contentType: "application/json",
      data: JSON.stringify(note()),
    };
    const send = session.call("POST", `${UCRI_BASE}/messaging/send`, {
      body: { source: extra.client.oid, destinations: [oid("koeln")], payload },
    });
    await expect(send).rejects.toMatchObject({
      code: "UNAVAILABLE",
      message: expect.stringMatching(/disk is full.*Free space/),
    });
    expect(await session.call("GET", `${UCRI_BASE}/info`)).toMatchObject({ status: 2 });
    const { messageId } = await client("koeln").send(extra.client.oid, ADHOC, note());
    await until(
      "the upload",
      async () => (await client("koeln").messageState(messageId)).recipients[0].state === "offered",
    );

    limit("unlimited");
    await receiveAndCommit(extra.client, withId(messageId));
    await deliver(extra.client, client("koeln"));
    expect(await session.call("GET", `${UCRI_BASE}/info`)).toMatchObject({ status: 0 });
    expect((await drain(client("koeln"))).filter(({ source }) => source === extra.client.oid)).toEqual([]);
    await session.close();
  },
);

test("a site that comes back with empty disks refills from its peer, and then carries the network alone", async () => {
  const group = await client("mettmann").groups.create({ description: "Vor dem Ausfall", members: [oid("koeln")] });
  await network.kill("node-b", "broker-b");
  for (const name of ["node-b", "broker-b"]) {
    const { dir } = network.manifest.processes[name];
    for (const file of readdirSync(dir)) rmSync(join(dir, file), { recursive: true });
  }
  const changed = await client("mettmann").groups.update(group.id, { add: [oid("land")] });
  await network.start("broker-b");
  await network.start("node-b");
  await network.kill("node-a");
  expect(await network.platformAdmin("node-b").groups()).toContainEqual(changed);
  await deliver(client("mettmann"), client("koeln"));
});
