/**
 * `npm run simulate`: runs real Lagemodule in one process against a simulated clock, disk and uplink, and has the fault
 * run's checker judge what their participants and the wire have seen. docs/evidence/faults.md describes it.
 *
 * A run is a series of independent episodes (episode.ts). This file hands them to worker processes (worker.ts), and
 * adds up their reports in the order of their numbers, so that the result does not depend on the number of workers.
 */
import { fork } from "node:child_process";
import { createHash, randomInt } from "node:crypto";
import { on } from "node:events";
import { fileURLToPath } from "node:url";
import { Command, Option } from "commander";
import { parseWholeNumber } from "../chaos/whole-number.js";
import { BUG_NAMES, EPISODE } from "./plan.js";
import type { EpisodeOrder, EpisodeReport } from "./worker.js";

interface Options {
  seed: number;
  episodes: number;
  only?: number;
  messages: number;
  jobs: number;
  plant?: string;
  keepGoing?: boolean;
  history?: string;
  json?: boolean;
}

const pathOf = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** Runs episodes from `waiting` in a worker of its own, until none is left or one has failed. */
async function work(waiting: number[], reports: EpisodeReport[], options: Options): Promise<void> {
  const { seed, messages, plant, history, keepGoing } = options;
  const worker = fork(pathOf("worker.ts"), plant ? [plant] : [], { execArgv: ["--import", pathOf("register.js")] });
  worker.on("exit", (code) => worker.emit("error", new Error(`A worker has ended with ${code}.`)));
  for await (const [report] of on(worker, "message") as AsyncIterable<[EpisodeReport | "ready"]>) {
    if (report !== "ready") {
      reports.push(report);
      if (!report.verdict.ok && !keepGoing) waiting.length = 0;
      if (process.stderr.isTTY) process.stderr.write(`${reports.length} episodes\r`);
    }
    const episode = waiting.shift();
    if (episode === undefined) break;
    worker.send({ seed, episode, messages, history } satisfies EpisodeOrder);
  }
  worker.removeAllListeners("exit").disconnect();
}

async function runEpisodes(options: Options): Promise<EpisodeReport[]> {
  const waiting = options.only ? [options.only] : Array.from({ length: options.episodes }, (_, index) => index + 1);
  const reports: EpisodeReport[] = [];
  const jobs = Math.min(options.jobs, waiting.length);
  await Promise.all(Array.from({ length: jobs }, () => work(waiting, reports, options)));
  reports.sort((a, b) => a.episode - b.episode);
  const firstFailure = reports.findIndex(({ verdict }) => !verdict.ok);
  return firstFailure < 0 || options.keepGoing ? reports : reports.slice(0, firstFailure + 1);
}

function addUp(tables: Record<string, number>[]): Record<string, number> {
  const sums: Record<string, number> = {};
  for (const [name, count] of tables.flatMap(Object.entries)) sums[name] = (sums[name] ?? 0) + count;
  return sums;
}

function summarise(seed: number, reports: EpisodeReport[]) {
  const verdicts = reports.map(({ verdict }) => verdict);
  const violations = verdicts.map(({ rules }) => Object.fromEntries(rules.map((each) => [each.rule, each.violations])));
  return {
    ok: verdicts.every(({ ok }) => ok),
    seed,
    episodes: reports.length,
    simulatedSeconds: verdicts.reduce((sum, { seconds }) => sum + seconds, 0),
    traces: reports.map(({ trace }) => trace),
    counts: addUp(verdicts.map(({ counts }) => counts)),
    faults: addUp(reports.map(({ faults }) => faults)),
    violations: addUp(violations),
    failures: reports.filter(({ verdict }) => !verdict.ok).map(({ episode, stories }) => ({ episode, stories })),
  };
}

function print(summary: ReturnType<typeof summarise>, { seed, messages, plant }: Options): void {
  const further = `${messages === EPISODE.messages ? "" : ` --messages ${messages}`}${plant ? ` --plant ${plant}` : ""}`;
  const table = (counts: Record<string, number>): string[] =>
    Object.entries(counts).flatMap(([name, count]) => (count > 0 ? `${String(count).padStart(8)}  ${name}` : []));
  const lines = [
    `${summary.episodes} episodes, ${summary.simulatedSeconds} simulated seconds in ${Math.round(process.uptime())} s`,
    `Trace ${createHash("sha256").update(summary.traces.join()).digest("hex").slice(0, 16)}`,
    ...table(summary.counts),
    "Faults by kind",
    ...table(summary.faults).sort().reverse(),
    "Rules",
    ...Object.entries(summary.violations).map(([rule, count]) =>
      count === 0 ? `      ok  ${rule}` : `  FAILED  ${rule}: ${count} violations`,
    ),
  ];
  for (const { episode, stories } of summary.failures) {
    for (const [rule, story] of Object.entries(stories))
      lines.push("", `Episode ${episode} breaks "${rule}".`, ...story);
    lines.push("", `To run it again: npm run simulate -- --seed ${seed} --only ${episode}${further}`);
  }
  console.log(lines.join("\n"));
}

const options = new Command("npm run simulate --")
  .description("Runs Lagemodule against a simulated clock, disk and uplink, and checks the promise of delivery.")
  .option("--seed <n>", "fixes everything that happens", parseWholeNumber, randomInt(1, 1_000_000))
  .option("--episodes <n>", "how many episodes", parseWholeNumber, 25)
  .option(
    "--messages <n>",
    "how many messages in each episode; every 100 bring a fault",
    parseWholeNumber,
    EPISODE.messages,
  )
  .option("--only <n>", "run only the episode with this number", parseWholeNumber)
  .option("--jobs <n>", "how many episodes to run side by side", parseWholeNumber, 1)
  .addOption(new Option("--plant <bug>", "put this bug into the product first").choices(BUG_NAMES))
  .option("--keep-going", "go on after an episode has failed")
  .option("--history <file>", "write the last episode's events to this file, one a line")
  .option("--json", "print the result as JSON")
  .parse()
  .opts<Options>();

if (!options.json) console.log(`Seed ${options.seed}`);
const summary = summarise(options.seed, await runEpisodes(options));
if (options.json) console.log(JSON.stringify(summary));
else print(summary, options);
process.exitCode = summary.ok ? 0 : 1;
