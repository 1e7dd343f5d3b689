/** A report to a large group, and a network with a Lagemodul for every dispatch centre in Germany. */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { PlatformAdmin, type Group } from "../../client/index.js";
import { VIDAL_BASE } from "../../common/http/client-api.js";
import { pause } from "../../common/timing/pause.js";
import { BareAmqp } from "./bare-amqp.js";
import { Bed } from "./bed.js";
import type { Caller } from "./caller.js";
import { Crowd } from "./crowd.js";
import { reportOn } from "./ldd-reports.js";
import { drive, paced } from "./load.js";
import { alternating, median, say, type PartOptions, type Result } from "./result.js";
import { cpuMs, residentMb } from "./usage.js";

const STATIONS = ["mettmann", "koeln"];
const SERVERS = ["node-a", "node-b", "broker-a", "broker-b"];
const REPORTS_PER_ROUND = 4;
/** The receipts of one report are over before the next. */
const QUIET_MS = 1000;

/** From before the send until the last member's waiting `receive` has returned it. The members commit after that. */
async function fanOut(sender: Caller, group: string, members: Caller[]): Promise<number> {
  const [messageId, data] = [randomUUID(), JSON.stringify(reportOn("05158000.2607142105", 1))];
  const receiving = Promise.all(members.map((member) => member.receive(30)));
  await pause(QUIET_MS);
  const start = performance.now();
  const { status, body } = await sender.send(group, "vidal_reports/situationReport", data, { messageId, ack: "NONE" });
  assert.equal(status, 200, JSON.stringify(body));
  const inboxes = await receiving;
  const ms = performance.now() - start;
  for (const inbox of inboxes)
    assert.deepEqual(
      inbox.map((message) => [message.messageId, message.payload.data]),
      [[messageId, data]],
    );
  await Promise.all(members.map((member, i) => member.commit(inboxes[i]![0]!)));
  await pause(QUIET_MS);
  return ms;
}

async function measureGroup(bed: Bed, crowd: Crowd, { rounds, trial }: PartOptions): Promise<Result> {
  const [sender, members] = [await bed.caller("mettmann"), [] as Caller[]];
  for (const profile of crowd.members) members.push(await bed.caller(profile));
  const asked = { description: "Hochwasser", members: members.map(({ oid }) => oid) };
  const { id } = (await sender.expect(201, "POST", `${VIDAL_BASE}/groups`, asked)) as Group;
  const [first, ...turns] = await BareAmqp.run(bed.network, members.length, (amqp) =>
    alternating(1 + (trial ? 1 : rounds * REPORTS_PER_ROUND), {
      ours: () => fanOut(sender, id, members),
      amqp: () => pause(QUIET_MS / 4).then(() => amqp.carry(members.length)),
    }),
  );
  return {
    work: `One report to a group of ${members.length} Lagemodule, until the last has it`,
    figures: {
      "amqplib alone, ms": median(turns.map(({ amqp }) => amqp)),
      "a report, ms": median(turns.map(({ ours }) => ours)),
      "the very first, which compiles schemas and exchanges keys, ms": first!.ours,
    },
    checks: [{ what: "a report, to amqplib", value: median(turns.map(({ ours, amqp }) => ours / amqp)), atMost: 10 }],
  };
}

/** Waits until both nodes read a queue for every Lagemodul. */
async function allConnected(bed: Bed, count: number): Promise<void> {
  await bed.network.settle();
  for (const { node } of bed.network.layout.sites) {
    const admin = new PlatformAdmin(bed.network.manifest().management[node]!);
    const register = await admin.register().finally(admin.close);
    assert.equal(register.filter(({ state }) => state === "connected").length, count, `${node} lacks Lagemodule.`);
  }
}

async function measure(bed: Bed, options: PartOptions): Promise<Result[]> {
  const { rounds, trial } = options;
  const [groupSize, total, idleMs] = trial ? [3, 8, 1000] : [60, 271, 30_000];
  const [from, to, relay] = [await bed.caller("mettmann"), await bed.caller("koeln"), await bed.relay()];
  const pacedMedians = async (): Promise<{ ours: number; relay: number }> => {
    const found = await alternating(rounds, {
      ours: () => drive(from, to, paced(trial)),
      relay: () => drive(...relay, { ...paced(trial), count: paced(trial).count / 5 }),
    });
    return { ours: median(found.map((r) => r.ours.medianMs)), relay: median(found.map((r) => r.relay.medianMs)) };
  };
  await drive(from, to, { count: trial ? 10 : 3000 });
  const few = await pacedMedians();

  const crowd = new Crowd(bed.network);
  say(`Starting ${groupSize} further Lagemodule …`);
  await crowd.growTo(groupSize);
  const group = await measureGroup(bed, crowd, options);

  say(`Starting Lagemodule until there are ${total} …`);
  await crowd.growTo(total - STATIONS.length);
  await pause(idleMs);
  await allConnected(bed, total);
  const before = SERVERS.map((name) => cpuMs(bed.pid(name)));
  await pause(idleMs);
  const percent = SERVERS.map((name, i) => (100 * (cpuMs(bed.pid(name)) - before[i]!)) / idleMs);
  const many = await pacedMedians();
  await allConnected(bed, total);
  const figures = {
    "median at 20 a second with 2, ms": few.ours,
    [`median at 20 a second with ${total}, ms`]: many.ours,
    "the relay's beside the first, ms": few.relay,
    "the relay's beside the second, ms": many.relay,
    "an idle broker, % of a core": Math.max(percent[2]!, percent[3]!),
    "a node's memory, MB": residentMb(bed.pid("node-a")),
    "a broker's memory, MB": residentMb(bed.pid("broker-a")),
  };
  const checks = [
    { what: `the median with ${total}, to that with 2`, value: many.ours / few.ours, atMost: 2 },
    { what: "an idle node, % of a core", value: Math.max(percent[0]!, percent[1]!), atMost: 5 },
  ];
  return [group, { work: `${total} Lagemodule on both nodes`, figures, checks }];
}

export function measureCountry(options: PartOptions): Promise<Result[]> {
  return Bed.run({ dir: options.dir, stations: STATIONS }, (bed) => measure(bed, options));
}
