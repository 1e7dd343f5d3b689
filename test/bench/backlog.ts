/**
 * The part `backlog`: messages pile up for a recipient that is away, and it then fetches them. Memory must stay flat,
 * other participants must not be slowed, and draining must be as fast as live delivery.
 */
import { BenchNetwork } from "./bench-network.js";
import { sendAndReceive, MessageFlow, steadyPace } from "./load.js";
import { alternating, median, printProgress, type PartOptions, type Result } from "./result.js";
import { peakMb, resetPeak } from "./process-usage.js";

const RECIPIENT = "lagemodul-koeln";
/** The factor by which the peak of memory may grow after the first quarter of the backlog. */
const MAX_MEMORY_GROWTH = 1.2;

interface Absence {
  work: string;
  /** The processes that hold the backlog, or see it pass. */
  holders: string[];
  leave(): Promise<void>;
  comeBack(): Promise<void>;
}

async function measure(bench: BenchNetwork, absence: Absence, { rounds, trial }: PartOptions): Promise<Result> {
  const size = trial ? 400 : 100_000;
  const from = await bench.client("mettmann");
  const to = await bench.client("koeln");
  const others = [await bench.client("mettmann2"), await bench.client("bezirk")] as const;
  const othersMs = async (): Promise<number> => {
    const found = await alternating(Math.ceil(rounds / 2), {
      each: () => sendAndReceive(...others, steadyPace(trial)),
    });
    return median(found.map(({ each }) => each.medianMs));
  };
  const peaksOver = async (work: () => Promise<void>): Promise<number[]> => {
    for (const name of absence.holders) resetPeak(bench.pid(name));
    await work();
    return absence.holders.map((name) => peakMb(bench.pid(name)));
  };
  const live = await alternating(rounds, { each: () => sendAndReceive(from, to, { count: size / 20 }) });
  const liveRate = median(live.map(({ each }) => each.perSecond));
  await sendAndReceive(...others, { count: size / 50 });
  const usualMs = await othersMs();

  printProgress(`${absence.work} …`);
  await absence.leave();
  const flow = new MessageFlow(from, to.oid);
  const early = await peaksOver(() => flow.send({ count: size / 4, timeoutSeconds: 3600 }));
  const late = await peaksOver(() => flow.send({ count: (size * 3) / 4, timeoutSeconds: 3600 }));
  const besideMs = await othersMs();

  printProgress("Draining …");
  await absence.comeBack();
  resetPeak(bench.pid(RECIPIENT));
  const start = performance.now();
  await flow.receive(to);
  const drainRate = flow.outcomeSince(start).perSecond;

  const memory = absence.holders.flatMap((name, i) => [
    [`${name}, peak over the first quarter, MB`, early[i]!] as const,
    [`${name}, peak over the rest, MB`, late[i]!] as const,
  ]);
  return {
    work: `A backlog of ${size.toLocaleString("en")}. ${absence.work}`,
    figures: {
      ...Object.fromEntries(memory),
      "others' median without it, ms": usualMs,
      "others' median beside it, ms": besideMs,
      "live, messages/s": liveRate,
      "draining, messages/s": drainRate,
    },
    checks: [
      ...absence.holders.map((name, i) => ({
        what: `${name}, growth of memory`,
        value: late[i]! / early[i]!,
        atMost: MAX_MEMORY_GROWTH,
      })),
      { what: `${RECIPIENT}, peak while draining, MB`, value: peakMb(bench.pid(RECIPIENT)), atMost: 250 },
      { what: "others' median, with to without", value: besideMs / usualMs, atMost: 2 },
      { what: "draining to live", value: drainRate / liveRate, atLeast: 1 },
    ],
  };
}

export function measureBacklog(options: PartOptions): Promise<Result[]> {
  return BenchNetwork.run({ dir: options.dir, lagemodule: ["mettmann", "koeln", "bezirk"] }, async (bench) => {
    const lagemodul: Absence = {
      work: "The recipient's Lagemodul is down",
      holders: ["lagemodul-mettmann", "node-a", "broker-a", "broker-b"],
      leave: () => bench.network.kill(RECIPIENT),
      comeBack: () => bench.network.start(RECIPIENT),
    };
    const system: Absence = {
      work: "The recipient's system does not fetch",
      holders: ["lagemodul-mettmann", RECIPIENT],
      leave: () => Promise.resolve(),
      comeBack: () => Promise.resolve(),
    };
    return [await measure(bench, lagemodul, options), await measure(bench, system, options)];
  });
}
