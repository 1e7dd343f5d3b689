/**
 * `npm run bench`: measures the product on real processes.
 *
 * The benchmark consists of parts, which parts.ts lists and each of which has a file of its name. A part starts what it
 * measures in an empty folder: a demo network (bench-network.ts), or a standalone Lagemodul (service-host.ts,
 * capped-lagemodul.ts). It returns measured values and checks against targets (result.ts), which this file prints.
 *
 * Absolute times depend on the machine, so most targets are ratios: to a baseline that does the least possible work
 * (relay.ts, bare-amqp.ts), or between a small and a large case. The sides of a comparison take turns over several
 * rounds, so that a slow spell of the machine hits both, and the median of the rounds counts.
 *
 * A missed target is only reported. The run fails if a message is lost, altered or doubled, or an answer is wrong.
 */
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { Argument, Command, InvalidArgumentError } from "commander";
import { errorMessage } from "../../common/base/errors.js";
import { PARTS } from "./parts.js";
import { isMet, printProgress, type Check, type Result } from "./result.js";

interface Options {
  rounds: number;
  trial?: boolean;
  json?: boolean;
  out?: string;
}

const USUAL_PARTS = ["messages", "group"];

function parseWholeNumber(text: string): number {
  if (/^[1-9]\d?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 1 to 99.");
}

const rounded = (value: number): number => (Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

function checkLine(check: Check): string {
  const target = check.atLeast === undefined ? `at most ${check.atMost}` : `at least ${check.atLeast}`;
  return `${isMet(check) ? "     met" : "  MISSED"}  ${check.what}: ${rounded(check.value)} (${target})`;
}

function describe({ work, figures, checks }: Result): string {
  const lines = Object.entries(figures).map(([name, value]) => `${String(rounded(value)).padStart(8)}  ${name}`);
  return [work, ...lines, ...checks.map(checkLine), ""].join("\n");
}

async function runPart(name: string, { rounds, trial = false }: Options): Promise<Result[]> {
  const dir = await mkdtemp(join(tmpdir(), "vidal-bench-"));
  printProgress(`== ${name}. Its files are in ${dir}, and stay there if it fails.`);
  const results = await PARTS[name]!({ dir, rounds, trial });
  await rm(dir, { recursive: true });
  return results;
}

async function main(names: string[], options: Options): Promise<void> {
  const results: Result[] = [];
  for (const name of names.includes("all") ? Object.keys(PARTS) : names) {
    const found = await runPart(name, options);
    // With --json, stdout holds only the JSON, so the readable results go to stderr.
    const print = options.json ? printProgress : console.log;
    print(found.map(describe).join("\n"));
    results.push(...found);
  }
  const machine = { cpu: cpus()[0]?.model, cores: cpus().length, node: process.version };
  const judged = results.map((result) => ({
    ...result,
    checks: result.checks.map((check) => ({ ...check, met: isMet(check) })),
  }));
  const json = JSON.stringify({ machine, rounds: options.rounds, trial: options.trial ?? false, results: judged });
  if (options.json) console.log(json);
  if (options.out) await writeFile(options.out, `${json}\n`);
}

const command = new Command("npm run bench --")
  .description("Measures the product beside its baselines. It fails if a message is lost, altered or doubled.")
  .addArgument(new Argument("[part...]").choices([...Object.keys(PARTS), "all"]).default(USUAL_PARTS))
  .option("--rounds <n>", "how many alternating rounds each median is taken from", parseWholeNumber, 5)
  .option("--trial", "use small counts, only to see that it runs")
  .option("--json", "print the results as JSON")
  .option("--out <file>", "also write the JSON to this file")
  .parse();

let exitCode = 0;
try {
  await main(command.processedArgs[0] as string[], command.opts<Options>());
} catch (error) {
  printProgress(errorMessage(error));
  exitCode = 1;
}
// Exit as soon as the output is flushed, without waiting for timers or sockets that are still open.
process.stdout.write("", () => process.exit(exitCode));
