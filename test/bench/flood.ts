/**
 * The part `flood`: one participant sends as fast as it can, while its neighbour on the same Lagemodul sends single
 * messages. The neighbour's delay is compared with and without the flood.
 */
import assert from "node:assert/strict";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { pause } from "../../common/base/time/wait.js";
import { BenchNetwork } from "./bench-network.js";
import type { PlainClient } from "./plain-client.js";
import type { FloodOrder, FloodReport } from "./flooder.js";
import { sendAndReceive, steadyPace, type Outcome } from "./load.js";
import { alternating, median, printProgress, type PartOptions, type Result } from "./result.js";

const FLOODED = "lagemodul-mettmann";
const LOW_LIMIT = 100;

/** Fetches and commits the given messages, and throws if one is missing or any other arrives. */
async function fetchExactly(to: PlainClient, messageIds: string[]): Promise<void> {
  const open = new Set(messageIds);
  while (open.size > 0) {
    const messages = await to.receive(30);
    assert(messages.length > 0, `${open.size} messages are lost.`);
    for (const { messageId } of messages) assert(open.delete(messageId), `${messageId} came twice, or was refused.`);
    await to.commit(messages.at(-1)!);
  }
}

async function measure(bench: BenchNetwork, work: string, { rounds, trial }: PartOptions): Promise<Result> {
  printProgress(`${work} …`);
  const victim = await bench.client("koeln");
  const others = [await bench.client("mettmann2"), await bench.client("bezirk")] as const;
  const reports: FloodReport[] = [];
  const flooded = async (): Promise<Outcome> => {
    const workerData: FloodOrder = { profile: bench.profile("mettmann"), destination: victim.oid };
    const flooder = new Worker(new URL("flooder.js", import.meta.url), { workerData });
    await once(flooder, "message");
    // Give the flooder time to open its connections.
    await pause(1000);
    const outcome = await sendAndReceive(...others, steadyPace(trial));
    flooder.postMessage("stop");
    const [report] = (await once(flooder, "message")) as [FloodReport];
    reports.push(report);
    await fetchExactly(victim, report.accepted);
    return outcome;
  };
  await flooded();
  const found = await alternating(rounds, { quiet: () => sendAndReceive(...others, steadyPace(trial)), flooded });
  const figures: Result["figures"] = {
    "the neighbour's median without it, ms": median(found.map(({ quiet }) => quiet.medianMs)),
    "the neighbour's median beside it, ms": median(found.map((round) => round.flooded.medianMs)),
    "the neighbour's 99% beside it, ms": median(found.map((round) => round.flooded.p99Ms)),
    "accepted, messages/s": median(reports.map(({ accepted, seconds }) => accepted.length / seconds)),
    "refused, messages/s": median(reports.map(({ refused, seconds }) => refused / seconds)),
  };
  if (reports.every(({ refused }) => refused > 0)) figures["a refusal, ms"] = median(reports.map((r) => r.refusalMs));
  const value = median(found.map((round) => round.flooded.medianMs / round.quiet.medianMs));
  return { work, figures, checks: [{ what: "the neighbour's median, with to without", value, atMost: 2 }] };
}

export function measureFlood(options: PartOptions): Promise<Result[]> {
  let limits = {};
  const configure = (name: string, config: object): object => (name === FLOODED ? { ...config, limits } : config);
  return BenchNetwork.run(
    { dir: options.dir, lagemodule: ["mettmann", "koeln", "bezirk"], configure },
    async (bench) => {
      const within = await measure(bench, "A flood that stays within the limits", options);
      limits = { requestsPerSecond: LOW_LIMIT };
      await bench.network.supervisor.stop(FLOODED);
      await bench.network.start(FLOODED);
      await bench.network.settle();
      return [within, await measure(bench, `A flood past a limit of ${LOW_LIMIT} requests a second`, options)];
    },
  );
}
