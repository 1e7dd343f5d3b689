/**
 * The part `messages`: rate and delay between two participants beside both baselines, and what that costs in processor
 * time and memory.
 */
import { pause } from "../../common/base/time/wait.js";
import { BareAmqp } from "./bare-amqp.js";
import { BenchNetwork } from "./bench-network.js";
import { sendAndReceive, steadyPace, type Outcome, type Pace } from "./load.js";
import { alternating, median, printProgress, type PartOptions, type Result } from "./result.js";
import { cpuMs, peakMb, residentMb } from "./process-usage.js";

const LAGEMODULE = ["mettmann", "koeln", "bezirk", "land"];
/** These two Lagemodule are each given only their first node, and so have no node in common. */
const APART = ["lagemodul-bezirk", "lagemodul-land"];
/** The processes that a message from Mettmann to Köln passes. */
const BUSY = ["lagemodul-mettmann", "node-a", "broker-a", "broker-b", "node-b", "lagemodul-koeln"];
const SETTLING_MS = 30_000;

const WAYS = {
  relay: "the relay",
  amqp: "amqplib alone",
  local: "on one Lagemodul",
  kreise: "Kreis to Kreis",
  apart: "Kreis to Kreis with no node in common",
};
type Way = keyof typeof WAYS;
type Round = Record<Way, Outcome>;

function figures(rounds: Round[], of: keyof Outcome, unit: string): Result["figures"] {
  const ways = Object.keys(WAYS) as Way[];
  return Object.fromEntries(
    ways.map((way) => [`${WAYS[way]}, ${unit}`, median(rounds.map((round) => round[way][of]))]),
  );
}

function rates(rounds: Round[]): Result {
  const share = (way: Way, of: Way): number =>
    median(rounds.map((round) => round[way].perSecond / round[of].perSecond));
  const check = (way: Way, atLeast: number): Result["checks"][number] => ({
    what: `${WAYS[way]}, to the relay`,
    value: share(way, "relay"),
    atLeast,
  });
  return {
    work: "As fast as 32 calls at a time go",
    figures: { ...figures(rounds, "perSecond", "messages/s"), "Kreis to Kreis, to amqplib": share("kreise", "amqp") },
    checks: [check("local", 0.6), check("kreise", 0.35), check("apart", 0.35)],
  };
}

function delays(rounds: Round[]): Result {
  const checks = (["kreise", "apart"] as const).flatMap((way) => [
    {
      what: `${WAYS[way]}, median to the relay's`,
      value: median(rounds.map((round) => round[way].medianMs / round.relay.medianMs)),
      atMost: 8,
    },
    {
      what: `${WAYS[way]}, 99% to its median`,
      value: median(rounds.map((round) => round[way].p99Ms / round[way].medianMs)),
      atMost: 3,
    },
  ]);
  const both = { ...figures(rounds, "medianMs", "median ms"), ...figures(rounds, "p99Ms", "99% ms") };
  return { work: "At 20 messages a second", figures: both, checks };
}

async function measure(bench: BenchNetwork, amqp: BareAmqp, { rounds, trial }: PartOptions): Promise<Result[]> {
  const relay = await bench.relay();
  const names = ["mettmann2", ...LAGEMODULE];
  const [mettmann2, mettmann, koeln, bezirk, land] = await Promise.all(names.map((name) => bench.client(name)));
  const ways = (pace: Pace): Record<Way, () => Promise<Outcome>> => ({
    relay: () => sendAndReceive(...relay, pace),
    local: () => sendAndReceive(mettmann!, mettmann2!, pace),
    kreise: () => sendAndReceive(mettmann!, koeln!, pace),
    apart: () => sendAndReceive(bezirk!, land!, pace),
    amqp: () => amqp.sendAndReceive(pace),
  });
  const most = (mb: (pid: number) => number): number =>
    Math.max(...LAGEMODULE.map((name) => mb(bench.pid(`lagemodul-${name}`))));
  const processorTime = async (pace: Pace, how: string): Promise<Result> => {
    const before = BUSY.map((name) => cpuMs(bench.pid(name)));
    await ways(pace).kreise();
    const each = BUSY.map((name, i) => [`${name}, ms`, (cpuMs(bench.pid(name)) - before[i]!) / pace.count] as const);
    return {
      work: `Processor time for a message and its receipt, ${how}`,
      figures: Object.fromEntries(each),
      checks: [],
    };
  };

  printProgress("Letting the Lagemodule idle …");
  await pause(trial ? 0 : SETTLING_MS);
  const idleMb = most(residentMb);
  printProgress("Sending at full rate …");
  const full = { count: trial ? 100 : 5000 };
  await alternating(1, ways(full));
  const fast = await alternating(rounds, ways(full));
  const inBulk = await processorTime(full, "at full rate");
  printProgress("Sending 20 a second …");
  const slow = await alternating(rounds, ways(steadyPace(trial)));

  const checks = [
    { what: "idle, MB", value: idleMb, atMost: 120 },
    { what: "the peak at full rate, MB", value: most(peakMb), atMost: 250 },
  ];
  return [
    rates(fast),
    delays(slow),
    inBulk,
    await processorTime(steadyPace(trial), "at 20 a second"),
    { work: "Resident memory of the largest of four Lagemodule", figures: {}, checks },
  ];
}

export function measureMessages(options: PartOptions): Promise<Result[]> {
  const configure = (name: string, config: Record<string, unknown>): object =>
    APART.includes(name) ? { ...config, accesses: (config.accesses as object[]).slice(0, 1) } : config;
  return BenchNetwork.run({ dir: options.dir, lagemodule: LAGEMODULE, configure }, (bench) =>
    BareAmqp.run(bench.network, 1, (amqp) => measure(bench, amqp, options)),
  );
}
