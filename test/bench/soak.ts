/**
 * The part `soak`: steady traffic both ways for 20 minutes, during which memory and files must stop growing. The
 * retention is cut to a minute, so that old messages are being deleted for most of the time.
 */
import { filesOf } from "../../cli/demo/layout.js";
import { Bed } from "./bed.js";
import { drive } from "./load.js";
import { median, say, type PartOptions, type Result } from "./result.js";
import { folderMb, residentMb } from "./usage.js";

const LAGEMODULE = ["lagemodul-mettmann", "lagemodul-koeln"];
const RATE = 100;
const TIMEOUT_SECONDS = 60;
const SHORT = { retentionDays: 1 / 1440, logMegabytesPerDay: 1 };
const SAMPLE_MS = 1000;
/** Growth up to this factor counts as none. */
const STEADY = 1.05;

async function measure(bed: Bed, { trial }: PartOptions): Promise<Result> {
  const seconds = trial ? 8 : 1200;
  const mettmann = await bed.caller("mettmann");
  const koeln = await bed.caller("koeln");
  const gauges = LAGEMODULE.flatMap((name) => [
    { what: `${name}, memory`, read: () => residentMb(bed.pid(name)), samples: [] as number[] },
    { what: `${name}, files`, read: () => folderMb(filesOf(bed.network.layout.dir, name).dir), samples: [] },
  ]);
  const timer = setInterval(() => gauges.forEach(({ read, samples }) => samples.push(read())), SAMPLE_MS);
  say(`Sending ${RATE} messages a second each way for ${seconds} s …`);
  const pace = { count: RATE * seconds, rate: RATE, timeoutSeconds: TIMEOUT_SECONDS };
  await Promise.all([drive(mettmann, koeln, pace), drive(koeln, mettmann, pace)]).finally(() => clearInterval(timer));

  const result: Result = { work: `${2 * pace.count} messages in ${seconds} s`, figures: {}, checks: [] };
  for (const { what, samples } of gauges) {
    const quarter = (n: number): number =>
      median(samples.slice(((n - 1) * samples.length) / 4, (n * samples.length) / 4));
    result.figures[`${what} in the second quarter, MB`] = quarter(2);
    result.figures[`${what} in the last quarter, MB`] = quarter(4);
    result.checks.push({ what: `${what}, growth`, value: quarter(4) / quarter(2), atMost: STEADY });
  }
  return result;
}

export function measureSoak(options: PartOptions): Promise<Result[]> {
  let settings = {};
  const configure = (name: string, config: object): object =>
    LAGEMODULE.includes(name) ? { ...config, ...settings } : config;
  return Bed.run({ dir: options.dir, lagemodule: ["mettmann", "koeln"], configure }, async (bed) => {
    settings = SHORT;
    for (const name of LAGEMODULE) {
      await bed.network.supervisor.stop(name);
      bed.network.specs[name]!.args.unshift("--import", new URL("short-retention.js", import.meta.url).href);
      await bed.network.start(name);
    }
    await bed.network.settle();
    return [await measure(bed, options)];
  });
}
