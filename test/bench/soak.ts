/**
 * The part `soak`: steady traffic both ways for 20 minutes, during which memory and files must stop growing. The
 * retention is cut to a minute, so that old messages are being deleted for most of the time.
 */
import { filesOf } from "../../cli/demo/layout.js";
import { BenchNetwork } from "./bench-network.js";
import { sendAndReceive } from "./load.js";
import { median, printProgress, type PartOptions, type Result } from "./result.js";
import { folderMb, residentMb } from "./process-usage.js";

const LAGEMODULE = ["lagemodul-mettmann", "lagemodul-koeln"];
const RATE = 100;
const TIMEOUT_SECONDS = 60;
const SHORT_RETENTION = { retentionDays: 1 / 1440, logMegabytesPerDay: 1 };
const SAMPLE_MS = 1000;
/** Growth up to this factor counts as none. */
const MAX_GROWTH = 1.05;

async function measure(bench: BenchNetwork, { trial }: PartOptions): Promise<Result> {
  const seconds = trial ? 8 : 1200;
  const mettmann = await bench.client("mettmann");
  const koeln = await bench.client("koeln");
  const gauges = LAGEMODULE.flatMap((name) => [
    { what: `${name}, memory`, read: () => residentMb(bench.pid(name)), samples: [] as number[] },
    { what: `${name}, files`, read: () => folderMb(filesOf(bench.network.layout.dir, name).dir), samples: [] },
  ]);
  const timer = setInterval(() => gauges.forEach(({ read, samples }) => samples.push(read())), SAMPLE_MS);
  printProgress(`Sending ${RATE} messages a second each way for ${seconds} s …`);
  const pace = { count: RATE * seconds, rate: RATE, timeoutSeconds: TIMEOUT_SECONDS };
  await Promise.all([sendAndReceive(mettmann, koeln, pace), sendAndReceive(koeln, mettmann, pace)]).finally(() =>
    clearInterval(timer),
  );

  const result: Result = { work: `${2 * pace.count} messages in ${seconds} s`, figures: {}, checks: [] };
  for (const { what, samples } of gauges) {
    const quarter = (n: number): number =>
      median(samples.slice(((n - 1) * samples.length) / 4, (n * samples.length) / 4));
    result.figures[`${what} in the second quarter, MB`] = quarter(2);
    result.figures[`${what} in the last quarter, MB`] = quarter(4);
    result.checks.push({ what: `${what}, growth`, value: quarter(4) / quarter(2), atMost: MAX_GROWTH });
  }
  return result;
}

export function measureSoak(options: PartOptions): Promise<Result[]> {
  let settings = {};
  const configure = (name: string, config: object): object =>
    LAGEMODULE.includes(name) ? { ...config, ...settings } : config;
  return BenchNetwork.run({ dir: options.dir, lagemodule: ["mettmann", "koeln"], configure }, async (bench) => {
    settings = SHORT_RETENTION;
    for (const name of LAGEMODULE) {
      await bench.network.supervisor.stop(name);
      bench.network.specs[name]!.args.unshift("--import", new URL("short-retention.js", import.meta.url).href);
      await bench.network.start(name);
    }
    await bench.network.settle();
    return [await measure(bench, options)];
  });
}
