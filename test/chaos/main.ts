import { randomInt } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { errorMessage } from "../../common/base/errors.js";
import { judge, type Verdict } from "./checker/verdict.js";
import { FaultRun, type RunOptions } from "./fault-run.js";
import { readHistory } from "./history.js";
import { measureSiteLoss } from "./site-loss.js";
import { say, Testbed } from "./testbed.js";

interface Options extends RunOptions {
  port?: number;
  json?: boolean;
  keep?: boolean;
  check?: string;
  siteLoss?: boolean;
}

function whole(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 1 to 999999999.");
}

function report(verdict: Verdict, { json }: Options): boolean {
  const lines = [
    `Seed ${verdict.seed}, ${verdict.seconds} s`,
    ...Object.entries(verdict.counts).map(([name, count]) => `${String(count).padStart(8)}  ${name}`),
    ...verdict.rules.flatMap(({ rule, violations, examples }) => [
      violations === 0 ? `      ok  ${rule}` : `  FAILED  ${rule}: ${violations} violations`,
      ...examples.map((example) => `            ${example}`),
    ]),
  ];
  // With --json, a person still finds the verdict beside the progress.
  (json ? say : console.log)(lines.join("\n"));
  if (json) console.log(JSON.stringify(verdict));
  return verdict.ok;
}

async function onTestbed<T>(bed: Testbed, seed: number, work: () => Promise<T>): Promise<T> {
  try {
    await bed.start(seed);
    return await work();
  } finally {
    await bed.stop();
  }
}

async function runFaults(dir: string, options: Options): Promise<boolean> {
  const bed = await Testbed.prepare(dir, ["ldd", "ldb"], options.port);
  await onTestbed(bed, options.seed, () => new FaultRun(bed, options).run());
  return report(judge(await readHistory(bed.history.file)), options);
}

async function runSiteLoss(dir: string, { seed, json, port }: Options): Promise<boolean> {
  const bed = await Testbed.prepare(dir, [], port);
  const measurements = await onTestbed(bed, seed, () => measureSiteLoss(bed));
  if (json) console.log(JSON.stringify(measurements));
  else console.table(measurements);
  return measurements.every(({ missing }) => missing === 0);
}

async function main(options: Options): Promise<boolean> {
  if (options.check) return report(judge(await readHistory(options.check)), options);
  const dir = await mkdtemp(join(tmpdir(), "vidal-chaos-"));
  say(`Seed ${options.seed}. History and logs are in ${dir}, and stay there if the run fails.`);
  const ok = await (options.siteLoss ? runSiteLoss : runFaults)(dir, options);
  if (ok && !options.keep) await rm(dir, { recursive: true });
  return ok;
}

const options = new Command("npm run chaos --")
  .description("Injects faults into a network of its own, and checks that the promise of delivery held.")
  .option("--seed <n>", "fixes the faults and the messages", whole, randomInt(1, 1_000_000))
  .option("--faults <n>", "how many faults; 23 are one of each kind", whole, 23)
  .option("--messages <n>", "how many messages", whole, 3000)
  .option("--port <n>", "the first of 240 ports to use; by default free ones are found", whole)
  .option("--json", "print the result as JSON")
  .option("--keep", "keep history and logs of a run that passes")
  .option("--check <file>", "only judge this history")
  .option("--site-loss", "only measure how much a lost site delays messages")
  .parse()
  .opts<Options>();

const ok = await main(options).catch((error) => say(errorMessage(error)));
process.stdout.write("", () => process.exit(ok ? 0 : 1));
