/** The part `burst`: how many messages a burst of reports in new Lagen brings a Lagebild, and how soon it is through. */
import { readFileSync } from "node:fs";
import type { DemoManifest } from "../../cli/demo/manifest.js";
import { VidalClient, type Profile } from "../../client/index.js";
import { pause } from "../../common/base/time/wait.js";
import { groupNameOf } from "../../schemas/lage/identifiers.js";
import { until } from "../support/until.js";
import { BenchNetwork } from "./bench-network.js";
import { reportOn } from "./ldd-reports.js";
import { atPace } from "./load.js";
import { printProgress, type PartOptions, type Result } from "./result.js";

const REPORT = "vidal_reports/situationReport";
const REPORTS_PER_LAGE = 20;
/** The count of messages is final once it has not risen for this long. */
const QUIET_MS = 15_000;

/** Returns how many messages have ever entered the inbox of one of the demo's Lagebilder. */
export async function messagesSoFar({ processes }: DemoManifest, lagebild: string): Promise<number> {
  const { lagemodul } = JSON.parse(readFileSync(processes[lagebild]!.config!, "utf8")) as { lagemodul: Profile };
  const client = new VidalClient(lagemodul);
  const { participants } = await client.account().finally(() => client.close());
  return participants.find(({ oid }) => oid === client.oid)!.lastSequenceId;
}

/**
 * Creates a group for each Lage, and then sends all reports as fast as they are taken, to one Lage after the other in
 * turn. It returns the ids of the groups and of the messages.
 */
export async function sendBurst(
  sender: VidalClient,
  members: string[],
  lageIds: string[],
  reportsPerLage: number,
): Promise<{ groupIds: string[]; messageIds: string[] }> {
  const groupIds: string[] = [];
  for (const id of lageIds) groupIds.push((await sender.groups.create({ description: groupNameOf(id), members })).id);
  const messageIds: string[] = [];
  let next = 0;
  await atPace({ count: lageIds.length * reportsPerLage }, async () => {
    const lage = next % lageIds.length;
    const report = reportOn(lageIds[lage]!, Math.floor(next / lageIds.length));
    next++;
    messageIds.push((await sender.send(groupIds[lage]!, REPORT, report, { ack: "NONE" })).messageId);
  });
  return { groupIds, messageIds };
}

/** Waits until the recipient has committed each message, which a Lagebild does once it has stored it. */
export async function untilTaken(sender: VidalClient, recipient: string, messageIds: string[]): Promise<void> {
  for (const messageId of messageIds) {
    const isTaken = async (): Promise<boolean> =>
      (await sender.messageState(messageId)).recipients.some(
        ({ oid, state }) => oid === recipient && state === "committed",
      );
    await until(`${recipient} to take a report`, isTaken, { timeoutMs: 300_000 });
  }
}

async function measure(sender: VidalClient, manifest: DemoManifest, lagen: number): Promise<Result> {
  const lagebild = manifest.consoles.lagebild!.oid!;
  const members = [lagebild, manifest.services.ldd!.oid];
  const [nextId, ...lageIds] = Array.from({ length: lagen + 1 }, (_, i) => `05158000.${2607140000 + i}`);
  const before = await messagesSoFar(manifest, "lagebild");
  printProgress("Sending the burst …");
  const start = performance.now();
  const burst = await sendBurst(sender, members, lageIds, REPORTS_PER_LAGE);
  const sentAt = performance.now();
  await untilTaken(sender, lagebild, (await sendBurst(sender, members, [nextId!], 1)).messageIds);
  const takenAt = performance.now();
  await untilTaken(sender, lagebild, burst.messageIds);
  let messages = await messagesSoFar(manifest, "lagebild");
  for (let last = 0; messages !== last; messages = await messagesSoFar(manifest, "lagebild")) {
    last = messages;
    await pause(QUIET_MS);
  }
  const reports = lagen * REPORTS_PER_LAGE;
  return {
    work: `${reports} reports in ${lagen} new Lagen to a Lagebild and the LDD, and then a Sofortmeldung`,
    figures: {
      "making the groups and sending the burst, s": (sentAt - start) / 1000,
      "from then until the Lagebild has stored the Sofortmeldung, s": (takenAt - sentAt) / 1000,
    },
    checks: [{ what: "messages to the Lagebild", value: messages - before, atMost: 1.2 * reports - 1 }],
  };
}

export function measureBurst({ dir, trial }: PartOptions): Promise<Result[]> {
  return BenchNetwork.run({ dir, lagemodule: ["mettmann", "land", "ldd"], lagebilder: true }, async (bench) => {
    const sender = new VidalClient(bench.profile("mettmann"));
    return [await measure(sender, bench.network.manifest(), trial ? 5 : 250).finally(() => sender.close())];
  });
}
