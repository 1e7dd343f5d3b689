/** A process that runs the episodes which main.ts sends it, one at a time, and answers each with a report. */
import { writeFileSync } from "node:fs";
import type { Verdict } from "../chaos/checker/verdict.js";
import { runEpisode } from "./episode.js";
import type { BugName, EpisodePlan } from "./plan.js";
import { PLANTED_BUGS } from "./planted-bugs.js";
import { simulateGlobals } from "./stand-ins/timers.js";
import { tellStory } from "./story.js";

export interface EpisodeOrder extends EpisodePlan {
  /** A file to write the episode's history to. */
  history?: string;
}

export interface EpisodeReport {
  episode: number;
  verdict: Verdict;
  faults: Record<string, number>;
  trace: string;
  /** For each rule that was broken, the story of its first violation. */
  stories: Record<string, string[]>;
}

async function report({ history, ...plan }: EpisodeOrder): Promise<EpisodeReport> {
  const result = await runEpisode(plan);
  const { verdict, faults, trace, events } = result;
  if (history) writeFileSync(history, events.map((event) => `${JSON.stringify(event)}\n`).join(""));
  const broken = verdict.rules.filter(({ violations }) => violations > 0);
  const stories: EpisodeReport["stories"] = {};
  const told = new Set<string>();
  for (const { rule, examples } of broken) {
    // One mistake often breaks several rules, and its story is told only once.
    const subject = examples[0]!.split(": ")[0]!;
    stories[rule] = tellStory(examples[0]!, result).slice(0, told.has(subject) ? 1 : undefined);
    told.add(subject);
  }
  return { episode: plan.episode, verdict, faults, trace, stories };
}

simulateGlobals();
const bug = process.argv[2] as BugName | undefined;
if (bug) PLANTED_BUGS[bug]();
process.on("message", async (order: EpisodeOrder) => process.send!(await report(order)));
// An orderly exit removes the files of the episode that is under way.
for (const event of ["disconnect", "SIGINT", "SIGTERM"]) process.on(event, () => process.exit());
process.send!("ready");
