/**
 * `npm run chaos`: injects faults into a real network, and checks that the promise of delivery held.
 *
 * A run has two halves. The first starts a network of its own with a TCP proxy on every link (testbed.ts). Simulated
 * participants then send and read messages (traffic.ts), groups and keys keep changing (admin-workload.ts), and faults
 * are injected and healed (faults.ts), all at the same time (fault-run.ts). Every call and answer is appended to a
 * history file, and so is what the nodes, the archive and the LDB hold in the end (end-state.ts).
 *
 * The second half, in checker/, reads only that file and lists every violation of its rules. It shares no code with the
 * product, so a mistake in the product cannot hide itself in the check, and `--check` can judge a history again later.
 *
 * The seed fixes the faults and the messages. It cannot fix the timing of real processes, so a race may need several
 * runs to show again. `--site-loss` uses the same testbed for a measurement instead (site-loss.ts).
 */
import { randomInt } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { errorMessage } from "../../common/base/errors.js";
import { judge, type Verdict } from "./checker/verdict.js";
import { FaultRun, type RunOptions } from "./fault-run.js";
import { readHistory } from "./history.js";
import { measureSiteLoss } from "./site-loss.js";
import { printProgress, Testbed } from "./testbed.js";
import { parseWholeNumber } from "./whole-number.js";

interface Options extends RunOptions {
  port?: number;
  json?: boolean;
  keep?: boolean;
  check?: string;
  siteLoss?: boolean;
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
  // With --json, stdout holds only the JSON, so the readable verdict goes to stderr.
  const print = json ? printProgress : console.log;
  print(lines.join("\n"));
  if (json) console.log(JSON.stringify(verdict));
  return verdict.ok;
}

async function onTestbed<T>(testbed: Testbed, seed: number, work: () => Promise<T>): Promise<T> {
  try {
    await testbed.start(seed);
    return await work();
  } finally {
    await testbed.stop();
  }
}

async function runFaults(dir: string, options: Options): Promise<boolean> {
  const testbed = await Testbed.prepare(dir, ["ldd", "ldb"], options.port);
  await onTestbed(testbed, options.seed, () => new FaultRun(testbed, options).run());
  return report(judge(await readHistory(testbed.history.file)), options);
}

async function runSiteLoss(dir: string, { seed, json, port }: Options): Promise<boolean> {
  const testbed = await Testbed.prepare(dir, [], port);
  const measurements = await onTestbed(testbed, seed, () => measureSiteLoss(testbed));
  if (json) console.log(JSON.stringify(measurements));
  else console.table(measurements);
  return measurements.every(({ missing }) => missing === 0);
}

async function main(options: Options): Promise<boolean> {
  if (options.check) return report(judge(await readHistory(options.check)), options);
  const dir = await mkdtemp(join(tmpdir(), "vidal-chaos-"));
  printProgress(`Seed ${options.seed}. History and logs are in ${dir}, and stay there if the run fails.`);
  const ok = await (options.siteLoss ? runSiteLoss : runFaults)(dir, options);
  if (ok && !options.keep) await rm(dir, { recursive: true });
  return ok;
}

const options = new Command("npm run chaos --")
  .description("Injects faults into a network of its own, and checks that the promise of delivery held.")
  .option("--seed <n>", "fixes the faults and the messages", parseWholeNumber, randomInt(1, 1_000_000))
  .option("--faults <n>", "how many faults; 23 are one of each kind", parseWholeNumber, 23)
  .option("--messages <n>", "how many messages", parseWholeNumber, 3000)
  .option("--port <n>", "the first of 240 ports to use; by default free ones are found", parseWholeNumber)
  .option("--json", "print the result as JSON")
  .option("--keep", "keep history and logs of a run that passes")
  .option("--check <file>", "only judge this history")
  .option("--site-loss", "only measure how much a lost site delays messages")
  .parse()
  .opts<Options>();

const ok = await main(options).catch((error) => {
  printProgress(errorMessage(error));
  return false;
});
// Exit as soon as the output is flushed, without waiting for timers or sockets that are still open.
process.stdout.write("", () => process.exit(ok ? 0 : 1));
