/** Follows docs/deployment.md command by command. Each test goes on from where the one before has left the network. */
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { jsonLines } from "../network/ldd-steps.js";
import { until } from "../support/until.js";
import { Hosts, ROOT } from "./hosts.js";

const A = "a.example.org";
const B = "b.example.org";
const KREIS = "mettmann.example.org";
const CA = "ca.example.org";
const PLACES = { "every host": [A, B, KREIS], "each site": [A, B], "the CA's machine": [CA] };
const LDD = "1.2.3.1.276.5.1.0.0.0.2.1";
const LDB = "1.2.3.1.276.5.1.0.0.0.3.1";
const ELS = "--profile /etc/vidal/lagemodul-mettmann/els.json";
const UNIT = { UnitId: "E05158000.0001", UnitOperator: "05158000", UnitType: "05.02.002", UnitVIDaLStatus: "2" };
const TIMEOUT_MS = 300_000;

const manual = readFileSync(join(ROOT, "docs/deployment.md"), "utf8");
const hosts = new Hosts([A, B, KREIS], [CA]);
/** The sections of the manual that have commands and that no test has run yet. */
const unfollowed = new Set(manual.match(/^## .*(?=\n(?:(?!^## )[^])*^# On )/gm).map((line) => line.slice(3)));

/**
 * Runs the shell blocks of one section of the manual on the hosts that their first lines name, and returns their
 * output.
 */
async function follow(heading, only = hosts.names) {
  const section = manual.split(/^## /m).find((text) => text.startsWith(`${heading}\n`));
  let output = "";
  for (const [, place, script] of section.matchAll(/^```sh\n# On (.*)\n([^`]*)```/gm)) {
    const names = (PLACES[place] ?? [place]).filter((name) => only.includes(name));
    output += (await Promise.all(names.map((name) => hosts.run(name, script)))).join("");
  }
  unfollowed.delete(heading);
  return output;
}

async function passesCheck() {
  const isUp = (site) => readFileSync(hosts.path(site, "run/units/vidal-broker.log")).includes("startup complete");
  await until("both brokers", () => [A, B].every(isUp), { timeoutMs: TIMEOUT_MS });
  const federated = async () => (await follow("Check")).match(/messages cross/g)?.length === 2;
  await until("the manual's check to pass", federated, { timeoutMs: TIMEOUT_MS });
}

let broken = false;
/** A test that later ones build on. Once one has failed, the later steps fail at once. */
function step(name, work) {
  const run = async () => {
    if (broken) throw new Error("An earlier step has failed.");
    broken = true;
    await work();
    broken = false;
  };
  test(name, run, 3 * TIMEOUT_MS);
}

/** Sends from the Kreis, and returns the message's id once the recipient has committed it. */
async function send(to, type, data) {
  const command = `echo '${JSON.stringify(data)}' | vidal send - ${ELS} --to ${to} --type ${type} --timeout 280 --wait --json`;
  return JSON.parse(await hosts.run(KREIS, command)).messageId;
}
const archive = () => send(LDD, "vidal_adhoc/adhoc", { Subject: "Pegel", MessageText: "Düssel steigt" });

beforeAll(() => hosts.start(), TIMEOUT_MS);
afterAll(() => hosts.stop(), TIMEOUT_MS);

step(
  "the manual's sites are federated, and a Kreis's messages reach the LDD on one and the LDB on the other",
  async () => {
    await hosts.run(CA, "ln -s /opt/vidal-*/dist/cli/main.js /usr/local/bin/vidal");
    await follow("Install");
    writeFileSync(hosts.stick("network.yaml"), /^```yaml\n([^`]*)```/m.exec(manual)[1]);
    await follow("Set up");
    await passesCheck();
    await send(LDB, "vidal_units/unitLke", UNIT);

    const messageId = await archive();
    const stdout = await hosts.run(A, "runuser -u vidal -- vidal ldd list --config /etc/vidal/ldd/config.json --json");
    expect(jsonLines({ stdout })).toContainEqual(expect.objectContaining({ messageId }));
  },
);

test("every service runs as a normal user, opens only the manual's ports, and no secret was carried", async () => {
  const open = { [A]: [5671, 8190], [B]: [5671, 8190], [KREIS]: [8443] };
  for (const [name, ports] of Object.entries(open)) {
    const users = await hosts.run(name, "ps -o user= -p $(cat /run/units/*.pid | paste -sd,) | sort -u");
    expect(users).toBe("vidal\n");
    const sockets = (await hosts.run(name, "ss -Hltunp | awk '{ print $5, $1, $7 }' | sort")).trim().split("\n");
    const outward = sockets.filter((socket) => !/^(127\.0\.0\.1|\[::1\]):/.test(socket));
    expect(outward).toEqual(ports.map((port) => expect.stringContaining(`0.0.0.0:${port} tcp`)));
  }
  const endings = await hosts.run(CA, "find /media/stick -type f | sed 's/.*\\.//' | sort -u");
  expect(endings.trim().split("\n")).toEqual(["crt", "csr", "pub", "yaml"]);
});

step("a lost site comes back from its backups, and messages go on meanwhile", async () => {
  await follow("Take backups");
  cpSync(hosts.path(B, "var/backups/vidal"), hosts.stick("backups"), { recursive: true });
  await hosts.destroy(B);
  await archive();

  await hosts.boot(B);
  await follow("Install", [B]);
  cpSync(hosts.stick("backups"), hosts.path(B, "var/backups/vidal"), { recursive: true });
  cpSync(hosts.path(CA, "media/ca/backup.key"), hosts.path(B, "media/ca/backup.key"));
  await follow("Recover a lost site");
  await passesCheck();
  expect(await hosts.run(KREIS, `vidal query units ${ELS} --json`)).toContain(UNIT.UnitId);
});

step("a message sent while a site is upgraded arrives, and every service stops in order", async () => {
  const [output] = await Promise.all([
    follow("Upgrade"),
    until("the LDD to stop", () => readFileSync(hosts.path(A, "run/units/vidal-ldd.status")), {
      timeoutMs: TIMEOUT_MS,
    }).then(archive),
  ]);
  expect(output).toContain("Nothing was changed.");
  const stopped = await Promise.all([
    hosts.run(B, "systemctl stop vidal-ldb vidal-redis vidal-lagemodul@ldb"),
    hosts.run(KREIS, "systemctl stop vidal-lagemodul@mettmann"),
  ]);
  expect([output, ...stopped].join("").match(/(?<=ended with )\d+/g)).toEqual(Array(8).fill("0"));
  // SQLite removes a write-ahead log when the last connection closes in order.
  expect(await hosts.run(KREIS, "find /var/lib/vidal -name '*-wal'")).toBe("");
  expect([...unfollowed]).toEqual([]);
});
