import { randomInt } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { VIDAL } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { LagemodulAdmin, readAdminProfile, readProfile, VidalClient } from "../../client/index.js";
import { until } from "../support/until.js";
import { ADHOC, deliver, note, waitForState, registerEntryOf, useScratch } from "./admin-steps.js";
import { configOf } from "./extra-lagemodule.js";
import { statusOf, useNetwork, vidal } from "./network.js";

const network = useNetwork();
const { dir } = useScratch();
const supervisor = new Supervisor();
const open = [];
afterAll(() => Promise.all([supervisor.stopAll(), ...open.map((connection) => connection.close())]));

/** The commands under one of the manual's headings, each as its arguments, with the demo's nodes and CA. */
function commandsUnder(heading) {
  const section = readFileSync("docs/administration.md", "utf8").split(`\n## ${heading}\n`)[1];
  const demo = {
    "/media/ca": join(network.dir, "pki"),
    "https://a.example.org:8190,https://b.example.org:8190": ["node-a", "node-b"]
      .map((node) => configOf(network, node).url)
      .join(),
  };
  const lines = /```sh\n(.*?)\n```/s.exec(section)[1].replaceAll("\\\n", "").split("\n");
  return lines.map((line) =>
    line
      .match(/"[^"]*"|[^\s&]+/g)
      .slice(1)
      .map((word) => demo[word] ?? word.replaceAll('"', "")),
  );
}

async function run(args) {
  const { code, stdout, stderr } = await vidal(args, { cwd: dir });
  expect({ args, code, stderr }).toEqual({ args, code: 0, stderr: "" });
  return stdout;
}

test("the manual's commands onboard a Kreis, add and remove a participant, and renew the certificates", async () => {
  const [init, sign, start, check] = commandsUnder("Onboard a Kreis");
  const port = await freePortRange(6);
  await run([...init, "--port", `${port}`, "--number", `${randomInt(2, 1e9)}`]);
  const travelling = join(dir, "neuss/certificates");
  for (const file of readdirSync(travelling)) {
    expect(readFileSync(join(travelling, file), "utf8")).toMatch(/^-+BEGIN CERTIFICATE REQUEST/);
  }
  expect((await run(["ca", "show", travelling])).match(/(?<=Role: +)\w+/g)).toEqual([
    "admin",
    "participant",
    "lagemodul",
  ]);
  await run(sign);
  const operator = new LagemodulAdmin(readAdminProfile(join(dir, "neuss/admin.json")));
  const els = new VidalClient(readProfile(join(dir, "neuss/els.json")));
  open.push(operator, els);
  const spec = {
    name: "neuss",
    dir,
    logFile: join(dir, "neuss.log"),
    ports: [port, port + 1],
    env: {},
    command: process.execPath,
    args: [VIDAL, ...start],
    ready: async () => (await operator.status()).accesses.every(({ state }) => state === "ready"),
  };
  await supervisor.start(spec);
  expect(await (await fetch(`http://127.0.0.1:${port + 5}/metrics`)).text()).toContain("vidal_ready 1");
  expect((await run(check)).match(/passed/g)).toHaveLength(2);
  const koeln = network.client("koeln");
  await deliver(koeln, els);
  expect(await koeln.registryEntry(els.oid)).toMatchObject({ ags: "05162000", operatorName: "Rhein-Kreis Neuss" });

  const [add, signOne, ping, remove] = commandsUnder("Add and remove participants");
  await run(add);
  await run(signOne);
  expect(await run(["query", "units", "--profile", "stab/profile.json", "--area", "05162000", "--json"])).toMatch(
    /^\[/,
  );
  expect(await run(ping)).toContain(`${network.oid("node-a")} answered`);
  const stab = new VidalClient(readProfile(join(dir, "stab/profile.json")));
  open.push(stab);
  const waiting = await koeln.send(stab.oid, ADHOC, note());
  await waitForState(koeln, waiting, "stored");
  await stab.account();
  await run(remove);
  expect(await statusOf(koeln, waiting.messageId)).toMatchObject({ statusCode: 502 });
  await expect(stab.account()).rejects.toMatchObject({ code: "UNAUTHORIZED" });
  const successor = await operator.addParticipant({ systemName: "Stabssystem", username: "stab" });
  expect([stab.oid, successor.oid].map((oid) => oid.split(".").at(-1))).toEqual(["2", "3"]);

  const { lagemodul } = await operator.status();
  const issuedAt = async () => (await registerEntryOf(network.platformAdmin(), lagemodul)).certificate.issuedAt;
  const first = await issuedAt();
  await run(commandsUnder("Renew a certificate")[0]);
  await supervisor.stop("neuss");
  await supervisor.start(spec);
  await until("the new certificate", async () => (await issuedAt()) > first);
  expect((await operator.participants()).map(({ oid }) => oid)).toEqual([els.oid, successor.oid]);
}, 300_000);
