/** The part `country`: delay and idle load in a network with a Lagemodul for every dispatch centre in Germany. */
import assert from "node:assert/strict";
import { PlatformAdmin } from "../../client/index.js";
import { pause } from "../../common/base/time/wait.js";
import { BenchNetwork } from "./bench-network.js";
import { ExtraLagemodule } from "./extra-lagemodule.js";
import { sendAndReceive, steadyPace } from "./load.js";
import { alternating, median, printProgress, type PartOptions, type Result } from "./result.js";
import { cpuMs, residentMb } from "./process-usage.js";

const LAGEMODULE = ["mettmann", "koeln"];
const SERVERS = ["node-a", "node-b", "broker-a", "broker-b"];

/** Waits for the network to settle, and asserts that `count` Lagemodule are connected to each node. */
async function allConnected(bench: BenchNetwork, count: number): Promise<void> {
  await bench.network.settle();
  for (const { node } of bench.network.layout.sites) {
    const admin = new PlatformAdmin(bench.network.manifest().management[node]!);
    const register = await admin.register().finally(admin.close);
    assert.equal(register.filter(({ state }) => state === "connected").length, count, `${node} lacks Lagemodule.`);
  }
}

async function measure(bench: BenchNetwork, { rounds, trial }: PartOptions): Promise<Result[]> {
  const total = trial ? 8 : 271;
  const idleMs = trial ? 1000 : 30_000;
  const from = await bench.client("mettmann");
  const to = await bench.client("koeln");
  const relay = await bench.relay();
  const pacedMedians = async (): Promise<{ ours: number; relay: number }> => {
    const found = await alternating(rounds, {
      ours: () => sendAndReceive(from, to, steadyPace(trial)),
      relay: () => sendAndReceive(...relay, { ...steadyPace(trial), count: steadyPace(trial).count / 5 }),
    });
    return { ours: median(found.map((r) => r.ours.medianMs)), relay: median(found.map((r) => r.relay.medianMs)) };
  };
  await sendAndReceive(from, to, { count: trial ? 10 : 3000 });
  const few = await pacedMedians();

  printProgress(`Starting Lagemodule until there are ${total} …`);
  await new ExtraLagemodule(bench.network).growTo(total - LAGEMODULE.length);
  await pause(idleMs);
  await allConnected(bench, total);
  const before = SERVERS.map((name) => cpuMs(bench.pid(name)));
  await pause(idleMs);
  const percent = SERVERS.map((name, i) => (100 * (cpuMs(bench.pid(name)) - before[i]!)) / idleMs);
  const many = await pacedMedians();
  await allConnected(bench, total);
  const figures = {
    "median at 20 a second with 2, ms": few.ours,
    [`median at 20 a second with ${total}, ms`]: many.ours,
    "the relay's beside the first, ms": few.relay,
    "the relay's beside the second, ms": many.relay,
    "an idle broker, % of a core": Math.max(percent[2]!, percent[3]!),
    "a node's memory, MB": residentMb(bench.pid("node-a")),
    "a broker's memory, MB": residentMb(bench.pid("broker-a")),
  };
  const checks = [
    { what: `the median with ${total}, to that with 2`, value: many.ours / few.ours, atMost: 2 },
    { what: "an idle node, % of a core", value: Math.max(percent[0]!, percent[1]!), atMost: 5 },
  ];
  return [{ work: `${total} Lagemodule on both nodes`, figures, checks }];
}

export function measureCountry(options: PartOptions): Promise<Result[]> {
  return BenchNetwork.run({ dir: options.dir, lagemodule: LAGEMODULE }, (bench) => measure(bench, options));
}
