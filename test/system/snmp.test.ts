import { createSocket } from "node:dgram";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import library from "net-snmp";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { METRIC_SECTIONS } from "../../common/observe/metrics/catalogue.js";
import { isTable } from "../../common/observe/metrics/metric.js";
import { Histogram } from "../../common/observe/metrics/histogram.js";
import { userOf } from "../../common/observe/snmp/engine.js";
import { mibText } from "../../common/observe/snmp/mib-text.js";
import { objectsOf } from "../../common/observe/snmp/mib-objects.js";
import { manyLagemodule, USER, useMonitors } from "../monitoring/sample-monitor.js";
import { until } from "../support/until.js";
import { run, scratch, snmp, startTrapReceiver, valuesIn } from "./monitoring-programs.js";

const monitor = useMonitors();
const KIND = "vidalServiceKind.0";
const KIND_OID = "1.3.6.1.4.1.32473.1.1.1.1.0";

/** A reading with a value for every metric that there is. */
function fullReading() {
  const values = { flag: true, histogram: new Histogram(), offset: -1500, key: "k", name: "n", info: "i", note: "" };
  return Object.fromEntries(
    METRIC_SECTIONS.map((section) => {
      const row = Object.entries(section.metrics).map(([name, { kind }]) => [name, values[kind] ?? 2 ** 40]);
      return [section.name, isTable(section) ? [Object.fromEntries(row)] : Object.fromEntries(row)];
    }),
  );
}

test("the MIB has no fault at smilint's strictest level, under any root", async () => {
  const lint = (text) => {
    writeFileSync(join(scratch, "VIDAL-MIB"), text);
    return run("smilint", ["-l", "6", "-s", join(scratch, "VIDAL-MIB")]);
  };
  for (const root of ["1.3.6.1.4.1.32473.1", "1.3.6.1.4.1.99999", "1.3.6.1.4.1.99999.7.1.2"]) {
    expect((await lint(mibText(root))).all).toBe("");
  }
  expect((await lint(mibText("1.3.6.1.4.1.1").replace("SYNTAX Gauge32", "SYNTAX Gauge"))).all).toContain("Gauge");
});

test("every figure passes promtool, and has the name and type over SNMP that the MIB says", async () => {
  const service = await monitor({ snmp: {} });
  service.reading = fullReading();
  const metrics = await (await fetch(`${service.url}/metrics`)).text();
  expect(await run("promtool", ["check", "metrics"], metrics)).toMatchObject({ code: 0, all: "" });
  const walk = await snmp("snmpwalk", service.config.snmp, ["vidalMIB"]);
  expect(walk.all).not.toContain("Wrong Type");
  const declared = METRIC_SECTIONS.filter(({ name }) => name !== "certificate").flatMap(objectsOf);
  const values = new Map(Object.entries(valuesIn(walk)).map(([name, value]) => [name.split(".")[0], value]));
  expect([...values.keys()]).toEqual(declared.map(({ name }) => name));
  expect([values.get("vidalSentAccepted"), values.get("vidalLinkClockOffset")]).toEqual([String(2 ** 40), "-1500"]);
});

test("a walk from .1 gives 271 Lagemodule, singly or in bulk, however many repetitions are asked for", async () => {
  const service = await monitor({ snmp: {} });
  service.reading = { lagemodul: manyLagemodule(271) };
  const walks = await Promise.all([
    snmp("snmpwalk", service.config.snmp, [".1"]),
    snmp("snmpbulkwalk", service.config.snmp, [".1"], ["-l", "authPriv", "-Cr2000000000"]),
  ]);
  expect(walks.map(({ code }) => code)).toEqual([0, 0]);
  const [single, bulk] = walks.map(valuesIn);
  expect(Object.keys(bulk)).toEqual(Object.keys(single));
  expect(Object.values(bulk).filter((value) => value.startsWith("Märkischer Kreis"))).toHaveLength(271);
});

test.each([
  ["SHA-224", "AES"],
  ["SHA-384", "AES-256"],
  ["SHA-512", "AES-256"],
  ["SHA-256", "AES-256"],
])("%s with %s works, under a root of the operator's", async (authProtocol, privProtocol) => {
  const root = "1.3.6.1.4.1.99999.7";
  const { config } = await monitor({ snmp: { authProtocol, privProtocol, root, authKey: "Köln und Düsseldorf" } });
  expect((await snmp("snmpget", config.snmp, [`${root}.1.1.1.0`])).stdout).toContain('"node"');
});

test("anything short of the user's authPriv is refused, and the log says why without a key", async () => {
  const { config, logged } = await monitor({ snmp: {} });
  const get = async (change, level = "authPriv") =>
    (await snmp("snmpget", { ...config.snmp, ...change }, [KIND], ["-l", level])).all;
  expect(await get({ user: "other" })).toContain("Unknown user name");
  expect(await get({}, "noAuthNoPriv")).toContain("Unsupported security level");
  expect(await get({}, "authNoPriv")).toContain("Unsupported security level");
  for (const wrong of [{ authKey: "another key" }, { privKey: "another key" }, { authProtocol: "SHA" }]) {
    expect(await get(wrong)).toContain("Authentication failure");
  }
  for (const version of ["-v1", "-v2c"]) {
    const args = [version, "-m", "", "-c", "public", "-t", "0.5", "-r", "0", `127.0.0.1:${config.snmp.port}`, KIND_OID];
    expect((await run("snmpget", args)).all).toContain("Timeout");
  }
  const nameless = library.createV3Session("127.0.0.1", { name: "", level: 1 }, { port: config.snmp.port });
  const error = await new Promise((done) => nameless.get([KIND_OID], done)).finally(() => nameless.close());
  expect(error.message).toContain("Unknown User Name");
  expect(logged.join()).toMatch(/snmp.user.*not authPriv.*keys or protocols.*not SNMPv3/s);
  expect(logged.join()).not.toMatch(/only-for-this-test/);
  expect(await get({})).toBe(`${KIND} node\n`);
});

test("nothing can be set", async () => {
  const { config } = await monitor({ snmp: {} });
  for (const oid of [KIND_OID, "1.3.6.1.2.1.1.5.0"]) {
    const set = await snmp("snmpset", config.snmp, [oid, "s", "other"], ["-l", "authPriv", "-Ir"]);
    expect(set.all).toContain("notWritable");
  }
  expect(valuesIn(await snmp("snmpget", config.snmp, [KIND]))).toEqual({ [KIND]: "node" });
});

test("a manager that discovered the agent before a restart, even days before, goes on polling", async () => {
  const service = await monitor({ snmp: {} });
  const { snmp: agent } = service.config;
  const session = library.createV3Session("127.0.0.1", userOf(agent), { port: agent.port });
  const poll = () =>
    new Promise((done) => session.get([KIND_OID], (error, all) => done(String(error ?? all[0].value))));
  expect(await poll()).toBe("node");
  await service.stop();
  await service.start();
  expect(await poll().finally(() => session.close())).toBe("node");
  const [before, after] = service.logged.map((line) => JSON.parse(line).engineId);
  expect(after).toBe(before);
  const remembered = ["-l", "authPriv", "-e", before, "-Z", "1,200000"];
  expect(valuesIn(await snmp("snmpget", agent, [KIND], remembered))).toEqual({ [KIND]: "node" });
});

test("packets that are cut short, garbled or too large end nothing, and leave no keys behind", async () => {
  const { snmp: agent } = (await monitor({ snmp: {} })).config;
  const session = library.createV3Session("127.0.0.1", userOf(agent), { port: agent.port });
  const genuine = [];
  const send = session.dgram.send.bind(session.dgram);
  session.dgram.send = (packet, ...rest) => {
    genuine.push(Buffer.from(packet));
    send(packet, ...rest);
  };
  const poll = () =>
    new Promise((done) => session.get([KIND_OID], (error, all) => done(String(error ?? all[0].value))));
  await poll();
  const keys = Object.keys(library.Authentication.authToKeyCache);

  const faults = fc.tuple(fc.constantFrom(...genuine), fc.nat(), fc.nat(255), fc.boolean());
  const garbled = fc.sample(faults, { seed: 5, numRuns: 1000 }).map(([packet, at, byte, cut]) => {
    const place = at % packet.length;
    return cut ? packet.subarray(0, place) : Buffer.from(packet).fill(byte, place, place + 1);
  });
  const socket = createSocket("udp4");
  for (const packet of [...garbled, Buffer.alloc(60_000, 0x30)]) {
    await new Promise((done) => socket.send(packet, agent.port, "127.0.0.1", () => setImmediate(done)));
  }
  await once(socket.close(), "close");
  expect(await poll().finally(() => session.close())).toBe("node");
  expect(Object.keys(library.Authentication.authToKeyCache)).toEqual(keys);
});

test("informs wait for a receiver that is away, and every failure and recovery arrives with its subject", async () => {
  const port = await freePortRange(1);
  const service = await monitor({ snmp: { notify: [{ host: "127.0.0.1", port }], notifyAfterSeconds: 0 } });
  const report = (well) => {
    service.faults = [!well && "The disk is full."];
    service.reading = {
      link: [{ kind: "node", peer: "https://b", up: well, fault: well ? "" : "It is away." }],
      federation: [{ peer: "https://b", up: well }],
      lagemodul: [{ oid: "1.2.3.1", name: "Kreis Mettmann", online: well, expiring: !well, expiresAt: 5000 }],
      archive: { intact: well, fault: well ? "" : "Entry 3 was changed." },
    };
  };
  report(false);
  await until("a failed attempt", () => service.logged.join().includes("SNMP notifications wait"));
  const receiver = await startTrapReceiver(port, service.config.snmp);
  await receiver.hears("vidalNotReadyEvent", "vidalServiceOid.0 1.2.3.0.1.1", "The disk is full.");
  await receiver.hears("vidalLinkDownEvent", "https://b", "It is away.");
  await receiver.hears("vidalFederationDownEvent", "https://b");
  await receiver.hears("vidalLagemodulDownEvent", "Kreis Mettmann");
  await receiver.hears("vidalLagemodulCertExpiringEvent", "vidalLagemodulExpiresAt");
  await receiver.hears("vidalArchiveFailedEvent", "Entry 3 was changed.");
  await receiver.stop();

  const restarted = await startTrapReceiver(port, service.config.snmp);
  report(true);
  for (const name of ["Ready", "LinkUp", "FederationUp", "LagemodulUp", "LagemodulCertRenewed", "ArchiveVerified"]) {
    await restarted.hears(`vidal${name}Event`);
  }
});

test("traps reach a receiver that knows the engine id", async () => {
  const port = await freePortRange(1);
  const engineId = "0x80007ed905aabbccdd";
  const receiver = await startTrapReceiver(port, { ...USER, authProtocol: "SHA-256", privProtocol: "AES" }, engineId);
  const notify = [{ host: "127.0.0.1", port, type: "trap" }];
  const service = await monitor({ snmp: { engineId, notify, notifyAfterSeconds: 0 } });
  service.faults = ["The broker is away."];
  expect(await receiver.hears("vidalNotReadyEvent")).toContain("The broker is away.");
  expect(receiver.output).toMatch(/(coldStart|1\.1\.5\.1)\n.*vidalNotReadyEvent/s);
});
