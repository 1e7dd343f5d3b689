/** An episode is one network's life: it starts empty, suffers faults under traffic, settles, and is judged. */
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { HistoryEvent } from "../chaos/checker/events.js";
import { QUIET_MS, SETTLING_MS } from "../chaos/checker/network-rules.js";
import { judge, SIMULATION_RULES, type Verdict } from "../chaos/checker/verdict.js";
import { Faults } from "./faults.js";
import { History } from "./history.js";
import { Machine } from "./machine.js";
import { Network } from "./network.js";
import { EPISODE, type EpisodePlan } from "./plan.js";
import { QuickRandom } from "./random.js";
import { Scheduler, SimulatedProcess } from "./scheduler.js";
import { Traffic } from "./traffic.js";

/** Each episode takes one of these as the longest run of like messages, so that both batches and single ones occur. */
const LONGEST_RUNS = [20, 60, 60, 250];
/** A sound episode takes about 20 for each message. A Lagemodul that spins would keep the simulation from ending. */
const MOST_TASKS = { base: 1_000_000, perMessage: 500 };
/** The stores are small and short-lived, so they are kept in memory where the system offers that. */
const SCRATCH = existsSync("/dev/shm") ? "/dev/shm" : tmpdir();

export interface EpisodeResult {
  verdict: Verdict;
  /** How many faults of each kind struck. */
  faults: Record<string, number>;
  trace: string;
  events: HistoryEvent[];
  names: Record<string, string>;
}

async function sendMessages({ outside }: Network, traffic: Traffic, random: QuickRandom, count: number): Promise<void> {
  const longestRun = random.pick(LONGEST_RUNS);
  while (traffic.sent < count) {
    const before = traffic.sent;
    traffic.sendRun(Math.min(longestRun, count - before));
    await outside.sleep((traffic.sent - before) * random.between(0, 2) * EPISODE.msPerMessage);
  }
}

/** Waits until nothing has been waiting anywhere for a while, or until the time for that is up. */
async function settle(network: Network): Promise<void> {
  const { history, outside } = network;
  const calmFrom = history.now();
  let busyAt = calmFrom;
  while (history.now() - busyAt <= QUIET_MS + 2000 && history.now() - calmFrom < SETTLING_MS + QUIET_MS) {
    await outside.sleep(1000);
    const isBusy = history.events.at(-1)!.t > history.now() - 1000 || Object.keys(network.backlog()).length > 0;
    if (isBusy) busyAt = history.now();
  }
  history.record("end", { waiting: network.backlog() });
}

async function live(network: Network, { seed, episode, messages }: EpisodePlan): Promise<Record<string, number>> {
  const random = new QuickRandom(seed, `choices ${episode}`);
  const homes = Object.fromEntries(network.participants.map(({ oid, site }) => [oid, site.oid]));
  network.history.record("setup", { seed, homes, ldd: "", ldb: "" });
  await network.start();
  const traffic = new Traffic(network, random);
  await traffic.createGroups();
  const faults = new Faults(network, traffic, random);
  const onceFor = async (messagesEach: number, act: () => Promise<void>): Promise<void> => {
    const acts: Promise<void>[] = [];
    while (acts.length < messages / messagesEach) {
      await network.outside.sleep(random.between(0, 2) * messagesEach * EPISODE.msPerMessage);
      acts.push(act());
    }
    await Promise.all(acts);
  };
  await Promise.all([
    sendMessages(network, traffic, random, messages),
    onceFor(EPISODE.messagesPerFault, () => faults.strikeNext()),
    onceFor(EPISODE.messagesPerGroupChange, () => traffic.changeGroup()),
  ]);
  await settle(network);
  return faults.counts;
}

export async function runEpisode(plan: EpisodePlan): Promise<EpisodeResult> {
  const folder = mkdtempSync(join(SCRATCH, "vidal-simulation-"));
  const removeFolder = (): void => rmSync(folder, { recursive: true });
  process.once("exit", removeFolder);
  const scheduler = new Scheduler(new QuickRandom(plan.seed, `timing ${plan.episode}`));
  const outside = new SimulatedProcess(scheduler, new Machine("the platform or a participant", folder));
  const history = new History(scheduler);
  const mostTasks = MOST_TASKS.base + MOST_TASKS.perMessage * plan.messages;
  let network: Network | undefined;
  let faults: Record<string, number> | undefined;
  const abort = (what: string): void => {
    history.record("expectation", { what, met: false });
    faults = {};
  };
  outside.after(0, async () => {
    network = new Network(outside, history);
    faults = await live(network, plan);
  });
  try {
    await scheduler.run(
      () => faults !== undefined || scheduler.tasksRun >= mostTasks,
      ({ machine }, error) => abort(`no error in ${machine.name}, but: ${(error as Error).stack}`),
    );
  } finally {
    for (const { machine } of [outside, ...(network?.sites ?? [])]) machine.disk.closeFiles();
    process.off("exit", removeFolder);
    removeFolder();
  }
  if (!faults) abort(`an end within ${mostTasks} steps`);
  const { events } = history;
  const verdict = judge(events, SIMULATION_RULES);
  return { verdict, faults: faults!, trace: history.trace(), events, names: network?.names ?? {} };
}
