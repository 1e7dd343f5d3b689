/** Each of the four services loses its configuration, keys and data, and comes back from its backup alone. */
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { DemoNetwork } from "../../cli/demo/network.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { LagemodulAdmin, PlatformAdmin, VidalClient } from "../../client/index.js";
import { jsonLines } from "../network/ldd-steps.js";
import { statusOf, receiveAndCommit, vidal, withId } from "../network/network.js";
import { until } from "../support/until.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-restore-"));
const key = join(dir, "safe", "backup");
const UNIT = "vidal_units/unitLke";
let network, manifest, mettmann, koeln;

async function run(...args) {
  const result = await vidal([...args, "--json"]);
  expect(result).toMatchObject({ code: 0, stderr: "" });
  return jsonLines(result);
}

beforeAll(async () => {
  const lagemodule = ["mettmann", "koeln", "ldd", "ldb"];
  network = await DemoNetwork.prepare({ dir, port: await freePortRange(200), lagemodule });
  await Promise.all([network.startAll(), run("backup", "key", key)]);
  manifest = network.manifest();
  [mettmann, koeln] = ["mettmann", "koeln"].map(
    (name) => new VidalClient(manifest.participants[name], { retrySeconds: 60 }),
  );
}, 600_000);

afterAll(async () => {
  await Promise.all([mettmann?.close(), koeln?.close(), network?.stop()]);
  rmSync(dir, { recursive: true, force: true });
});

async function backUp(name) {
  const { config } = manifest.processes[name];
  return (await run("backup", "--config", config, "--out", join(dir, "backups"), "--encrypt-to", `${key}.pub`))[0].file;
}

async function destroy(name) {
  await network.kill(name);
  const { config, dir: data } = manifest.processes[name];
  const { tls, lagemodul } = config ? JSON.parse(readFileSync(config, "utf8")) : {};
  const { cert, key } = tls ?? lagemodul ?? {};
  for (const path of [config, data, cert, key].filter(Boolean)) rmSync(path, { recursive: true });
}

let restoreMs;
async function restore(file) {
  const begun = performance.now();
  const [restored] = await run("restore", file, "--key", `${key}.key`);
  restoreMs = performance.now() - begun;
  return restored;
}

/** Starts a service with its restored configuration. The demo's own start would write the configuration anew. */
async function start(name) {
  const { logFile } = network.specs[name];
  rmSync(logFile);
  const ready = async () => readFileSync(logFile, "utf8").includes('"msg":"Ready"');
  const begun = performance.now();
  await network.supervisor.start({ ...network.specs[name], prepare: undefined, ready });
  process.stdout.write(
    `${name}: restored in ${Math.round(restoreMs)} ms, ready in ${Math.round(performance.now() - begun)} ms\n`,
  );
}

const note = async (from, to) =>
  (await from.send(to, "vidal_adhoc/adhoc", { Subject: "Pegel", MessageText: "Düssel steigt" })).messageId;

async function deliver(from, to) {
  const id = await note(from, to.oid);
  await receiveAndCommit(to, withId(id));
  expect(await statusOf(from, id)).toMatchObject({ statusCode: 200 });
}

test("a Lagemodul comes back with its inbox, outbox and keys, and says that it was restored", async () => {
  const name = "lagemodul-mettmann";
  const waiting = await note(koeln, mettmann.oid);
  await until("the message to be stored", async () => (await koeln.messageState(waiting)).recipients[0].storedAt);
  await network.kill("lagemodul-koeln");
  const unsent = await note(mettmann, koeln.oid);
  const file = await backUp(name);
  expect((await vidal(["restore", file, "--key", `${key}.key`, "--replace"])).stderr).toContain("Stop it first");
  await destroy(name);
  await network.start("lagemodul-koeln");
  const meanwhile = await note(koeln, mettmann.oid);

  await restore(file);
  await start(name);
  for (const id of [waiting, meanwhile]) await receiveAndCommit(mettmann, withId(id));
  await receiveAndCommit(koeln, withId(unsent));
  expect(await statusOf(mettmann, unsent)).toMatchObject({ statusCode: 200 });
  await receiveAndCommit(mettmann, ({ data }) => data.Event === "restored");
  const admin = new LagemodulAdmin(manifest.management[name]);
  expect((await admin.status().finally(admin.close)).restoredAt).toBeDefined();
  await deliver(mettmann, koeln);
}, 240_000);

test("the LDD comes back with its archive, and a checkpoint from after the backup shows what was lost", async () => {
  const ldd = ["--config", manifest.processes.ldd.config];
  const archive = async () => {
    const id = await note(mettmann, manifest.services.ldd.oid);
    expect(await statusOf(mettmann, id)).toMatchObject({ statusCode: 200 });
    return id;
  };
  const [before, after] = ["before.json", "after.json"].map((name) => join(dir, name));
  const kept = await archive();
  await vidal(["ldd", "checkpoint", ...ldd, "--out", before]);
  const file = await backUp("ldd");
  const lost = await archive();
  await vidal(["ldd", "checkpoint", ...ldd, "--out", after]);
  await destroy("ldd");

  expect((await restore(file)).notes.join()).toContain("checkpoint");
  expect(await vidal(["ldd", "verify", ...ldd, "--checkpoint", after])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("cut-off"),
  });
  await start("ldd");
  const added = await archive();
  const ids = (await run("ldd", "list", ...ldd)).map(({ messageId }) => messageId);
  expect(ids.filter((id) => [kept, lost, added].includes(id))).toEqual([kept, added]);
  expect(await run("ldd", "verify", ...ldd, "--checkpoint", before)).toMatchObject([{ ok: true }]);
}, 240_000);

test("the LDB comes back with its records and their owners, on an empty Redis", async () => {
  const ask = async (client, type, data) => (await client.request(manifest.services.ldb.oid, type, data))[0].data;
  const unit = { UnitId: "E05158000.0001", UnitOperator: "05158000", UnitType: "05.02.002", UnitVIDaLStatus: "2" };
  await ask(mettmann, UNIT, unit);
  const file = await backUp("ldb");
  await Promise.all([destroy("ldb"), destroy("redis")]);

  expect((await vidal(["restore", file, "--key", `${key}.key`])).stderr).toContain("restored, but not Redis");
  await network.start("redis");
  await restore(file);
  await start("ldb");
  expect(await ask(koeln, `${UNIT}Filter`, { UnitType: [unit.UnitType], Areas: ["05158000"] })).toMatchObject({
    Items: [unit],
  });
  const change = { UnitId: unit.UnitId, UnitVIDaLStatus: "4" };
  await expect(ask(koeln, UNIT, change)).rejects.toMatchObject({ details: { Code: "NOT_OWNER" } });
  expect(await ask(mettmann, UNIT, change)).toMatchObject({ UnitId: unit.UnitId });
}, 240_000);

test("a node comes back with its register, and carries messages with no peer to refill from", async () => {
  const admin = new PlatformAdmin(manifest.management["node-a"]);
  const group = await mettmann.groups.create({ description: "Vor der Sicherung", members: [koeln.oid] });
  const file = await backUp("node-a");
  const lagemodule = network.layout.lagemodule.map(({ name }) => name);
  await Promise.all([destroy("node-a"), ...["node-b", ...lagemodule].map((name) => network.kill(name))]);

  await restore(file);
  await start("node-a");
  expect(await admin.groups()).toEqual([group]);
  expect(await admin.register().finally(admin.close)).toHaveLength(lagemodule.length);
  await Promise.all(["lagemodul-mettmann", "lagemodul-koeln"].map((name) => network.start(name)));
  await deliver(koeln, mettmann);
}, 240_000);
