import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { openForWriting } from "../../ldd/archive/archive-file.js";
import { until } from "../support/until.js";
import { certify, configOf, useExtraLagemodule } from "./extra-lagemodule.js";
import { archiveSteps, jsonLines, newLageId, REPORT, reportOn } from "./ldd-steps.js";
import { statusOf, useNetwork, vidal } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid } = network;
const { ldd, archived, groupFor } = archiveSteps(network);
const ADHOC = "vidal_adhoc/adhoc";
const { ca } = network.manifest.participants.land;
const newFolder = () => mkdtempSync(join(network.dir, "ldd-test-"));
const stateOf = async (sender, messageId) => (await sender.messageState(messageId)).recipients[0].state;

const supervisor = new Supervisor();
afterAll(() => supervisor.stopAll());

test("a Lage is listed, checkpointed, exported and verified, and a changed copy is found out", async () => {
  const id = newLageId();
  const group = await groupFor("mettmann", id, "koeln");
  const first = await archived("mettmann", group, reportOn(id, 0, { Exercise: true }));
  const dir = newFolder();
  const checkpoint = join(dir, "checkpoint.json");
  const out = join(dir, "akte");
  expect(await network.vidal(["ldd", "checkpoint", "--out", checkpoint])).toMatchObject({ code: 0, stderr: "" });
  const note = { Subject: "<b>/", MessageText: "Sandsäcke" };
  await archived("koeln", group, note, { type: ADHOC });
  const entries = jsonLines(await network.vidal(["ldd", "list", "--lage", id, "--json"]));
  expect(entries).toMatchObject([
    { messageId: first, type: REPORT, group: { id: group, members: expect.arrayContaining([oid("koeln")]) } },
    { source: oid("koeln"), data: note },
  ]);
  await network.vidal(["ldd", "export", "--lage", id, "--checkpoint", checkpoint, "--out", out]);
  const verified = await vidal(["ldd", "verify-export", out, "--ca", ca, "--checkpoint", checkpoint, "--json"]);
  expect(jsonLines(verified)).toMatchObject([{ ok: true, archive: ldd, count: 2 }]);

  const original = openForWriting(network.manifest.processes.ldd.dir);
  await original.db.backup(join(dir, "archive.db")).finally(() => original.close());
  const copy = openForWriting(dir);
  copy.db.exec(`DROP TRIGGER entries_no_delete; DELETE FROM entries WHERE position = ${entries[0].index}`);
  copy.close();
  writeFileSync(join(dir, "ldd.json"), JSON.stringify({ ...configOf(network, "ldd"), dataDir: "." }));
  expect(await vidal(["ldd", "verify", "--config", join(dir, "ldd.json"), "--checkpoint", checkpoint])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`first bad entry is entry ${entries[0].index} (removed)`),
  });
});

test("killed under load, the LDD holds every message once, and verifies", async () => {
  const id = newLageId();
  const sender = client("mettmann");
  const sent = [];
  let sending = true;
  const senders = Array.from({ length: 4 }, async () => {
    while (sending && sent.length < 3000) {
      sent.push((await sender.send(ldd, REPORT, reportOn(id, sent.length), { ack: "NONE" })).messageId);
    }
  });
  for (let kills = 0; kills < 2; kills++) {
    const next = sent.length;
    await until(
      "archiving",
      async () => (await stateOf(sender, sent[Math.min(next, sent.length - 1)])) === "committed",
    );
    await network.kill("ldd");
    await network.start("ldd");
  }
  sending = false;
  await Promise.all(senders);
  await archived("mettmann", ldd, { Subject: "Ende", MessageText: "Ende" }, { type: ADHOC });
  const entries = jsonLines(await network.vidal(["ldd", "list", "--lage", id, "--json"]));
  expect(entries.map(({ messageId }) => messageId).sort()).toEqual(sent.sort());
  expect(jsonLines(await network.vidal(["ldd", "verify", "--json"]))).toMatchObject([{ ok: true }]);
});

test("nothing is confirmed before a required standby has it, and a take-over loses nothing", async () => {
  const extra = await startExtraLagemodul();
  const dir = newFolder();
  const port = await freePortRange(1);
  const lddOf = (name, ports, settings) => {
    const lagemodul = { ...extra.profile, ...certify(network.dir, "participant", [extra.client.oid]) };
    const config = () => ({ dataDir: join(dir, name), lagemodul, ...settings });
    const file = ["--config", join(dir, "config", `${name}.json`)];
    const spec = serviceSpec(dir, { name, command: "ldd", ports, config });
    return { spec, run: (...args) => vidal(["ldd", ...args, ...file]) };
  };
  const leading = lddOf("leading", [port], { standby: { listen: { port }, waitSeconds: 1, required: true } });
  const standby = lddOf("standby", [], { follow: `https://127.0.0.1:${port}` });
  const sender = client("koeln");
  const send = async () =>
    (await sender.send(extra.client.oid, ADHOC, { Subject: "Pegel", MessageText: "7 m" })).messageId;
  const confirmed = async (messageId) => expect(await statusOf(sender, messageId)).toMatchObject({ statusCode: 200 });

  await supervisor.start(leading.spec);
  const first = await send();
  await until("the complaint", () => readFileSync(leading.spec.logFile, "utf8").includes("standby lacks new entries"));
  expect(await stateOf(sender, first)).not.toBe("committed");
  await supervisor.start(standby.spec);
  await confirmed(first);
  const checkpoint = join(dir, "checkpoint.json");
  await leading.run("checkpoint", "--out", checkpoint);

  const sent = await Promise.all(Array.from({ length: 40 }, send));
  await confirmed(sent[0]);
  await supervisor.kill("leading");
  sent.push(await send());
  expect(await standby.run("take-over")).toMatchObject({ code: 0 });
  await confirmed(sent.at(-1));
  const entries = jsonLines(await standby.run("list", "--json")).filter(({ type }) => type === ADHOC);
  expect(entries.map(({ messageId }) => messageId).sort()).toEqual([first, ...sent].sort());
  expect(await standby.run("verify", "--checkpoint", checkpoint)).toMatchObject({ code: 0 });
});
