/** The part `country`: delay and idle load in a network with a Lagemodul for every dispatch centre in Germany. */
import assert from "node:assert/strict";
import { PlatformAdmin } from "../../client/index.js";
import { pause } from "../../common/base/time/wait.js";
import { Bed } from "./bed.js";
import { Crowd } from "./crowd.js";
import { drive, paced } from "./load.js";
import { alternating, median, say, type PartOptions, type Result } from "./result.js";
import { cpuMs, residentMb } from "./usage.js";

const STATIONS = ["mettmann", "koeln"];
const SERVERS = ["node-a", "node-b", "broker-a", "broker-b"];

/** Waits for the network to settle, and asserts that `count` Lagemodule are connected to each node. */
async function allConnected(bed: Bed, count: number): Promise<void> {
  await bed.network.settle();
  for (const { node } of bed.network.layout.sites) {
    const admin = new PlatformAdmin(bed.network.manifest().management[node]!);
    const register = await admin.register().finally(admin.close);
    assert.equal(register.filter(({ state }) => state === "connected").length, count, `${node} lacks Lagemodule.`);
  }
}

async function measure(bed: Bed, { rounds, trial }: PartOptions): Promise<Result[]> {
  const total = trial ? 8 : 271;
  const idleMs = trial ? 1000 : 30_000;
  const from = await bed.caller("mettmann");
  const to = await bed.caller("koeln");
  const relay = await bed.relay();
  const pacedMedians = async (): Promise<{ ours: number; relay: number }> => {
    const found = await alternating(rounds, {
      ours: () => drive(from, to, paced(trial)),
      relay: () => drive(...relay, { ...paced(trial), count: paced(trial).count / 5 }),
    });
    return { ours: median(found.map((r) => r.ours.medianMs)), relay: median(found.map((r) => r.relay.medianMs)) };
  };
  await drive(from, to, { count: trial ? 10 : 3000 });
  const few = await pacedMedians();

  say(`Starting Lagemodule until there are ${total} …`);
  await new Crowd(bed.network).growTo(total - STATIONS.length);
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
  return [{ work: `${total} Lagemodule on both nodes`, figures, checks }];
}

export function measureCountry(options: PartOptions): Promise<Result[]> {
  return Bed.run({ dir: options.dir, lagemodule: STATIONS }, (bed) => measure(bed, options));
}
