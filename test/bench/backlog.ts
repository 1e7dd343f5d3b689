/**
 * The part `backlog`: messages pile up for a recipient that is away, and it then fetches them. Memory must stay flat,
 * other participants must not be slowed, and draining must be as fast as live delivery.
 */
import { Bed } from "./bed.js";
import { drive, Flow, paced } from "./load.js";
import { alternating, median, say, type PartOptions, type Result } from "./result.js";
import { peakMb, resetPeak } from "./usage.js";

const RECIPIENT = "lagemodul-koeln";
/** The factor by which the peak of memory may grow after the first quarter of the backlog. */
const FLAT = 1.2;

interface Absence {
  work: string;
  /** The processes that hold the backlog, or see it pass. */
  holders: string[];
  leave(): Promise<void>;
  comeBack(): Promise<void>;
}

async function measure(bed: Bed, absence: Absence, { rounds, trial }: PartOptions): Promise<Result> {
  const size = trial ? 400 : 100_000;
  const from = await bed.caller("mettmann");
  const to = await bed.caller("koeln");
  const others = [await bed.caller("mettmann2"), await bed.caller("bezirk")] as const;
  const othersMs = async (): Promise<number> => {
    const found = await alternating(Math.ceil(rounds / 2), { each: () => drive(...others, paced(trial)) });
    return median(found.map(({ each }) => each.medianMs));
  };
  const peaksOver = async (work: () => Promise<void>): Promise<number[]> => {
    for (const name of absence.holders) resetPeak(bed.pid(name));
    await work();
    return absence.holders.map((name) => peakMb(bed.pid(name)));
  };
  const live = await alternating(rounds, { each: () => drive(from, to, { count: size / 20 }) });
  const liveRate = median(live.map(({ each }) => each.perSecond));
  await drive(...others, { count: size / 50 });
  const usualMs = await othersMs();

  say(`${absence.work} …`);
  await absence.leave();
  const flow = new Flow(from, to.oid);
  const early = await peaksOver(() => flow.send({ count: size / 4, timeoutSeconds: 3600 }));
  const late = await peaksOver(() => flow.send({ count: (size * 3) / 4, timeoutSeconds: 3600 }));
  const besideMs = await othersMs();

  say("Draining …");
  await absence.comeBack();
  resetPeak(bed.pid(RECIPIENT));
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
        atMost: FLAT,
      })),
      { what: `${RECIPIENT}, peak while draining, MB`, value: peakMb(bed.pid(RECIPIENT)), atMost: 250 },
      { what: "others' median, with to without", value: besideMs / usualMs, atMost: 2 },
      { what: "draining to live", value: drainRate / liveRate, atLeast: 1 },
    ],
  };
}

export function measureBacklog(options: PartOptions): Promise<Result[]> {
  return Bed.run({ dir: options.dir, lagemodule: ["mettmann", "koeln", "bezirk"] }, async (bed) => {
    const lagemodul: Absence = {
      work: "The recipient's Lagemodul is down",
      holders: ["lagemodul-mettmann", "node-a", "broker-a", "broker-b"],
      leave: () => bed.network.kill(RECIPIENT),
      comeBack: () => bed.network.start(RECIPIENT),
    };
    const system: Absence = {
      work: "The recipient's system does not fetch",
      holders: ["lagemodul-mettmann", RECIPIENT],
      leave: () => Promise.resolve(),
      comeBack: () => Promise.resolve(),
    };
    return [await measure(bed, lagemodul, options), await measure(bed, system, options)];
  });
}
