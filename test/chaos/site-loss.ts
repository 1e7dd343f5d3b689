/**
 * Measures how much longer messages take when a site is lost. The delays are only reported; a missing message fails.
 */
import { randomUUID } from "node:crypto";
import { pause } from "../../common/base/time/wait.js";
import { processesOf } from "./faults.js";
import { SimulatedParticipant } from "./participant.js";
import { printProgress, SITES, LAGEMODULE, type Testbed } from "./testbed.js";

const EVERY_MS = 20;
const BEFORE_MS = 3000;
const AFTER_MS = 8000;
const ARRIVAL_MS = 60_000;
/** The pause before the next loss. It outlasts the 10 s for which a Lagemodul avoids a node after a failed upload. */
const REST_MS = 11_000;

export interface Measurement {
  site: string;
  loss: string;
  messages: number;
  /** How many messages had not been read a minute later, with the site still away. */
  missing: number;
  /** The median delay before the loss. */
  usualMs: number;
  /** How much longer than that the slowest message took. */
  worstExtraMs: number;
  targetMs: number;
}

interface Loss {
  loss: string;
  targetMs: number;
  inject: () => unknown;
  heal: () => unknown;
}

function lossesOf(testbed: Testbed, site: string): Loss[] {
  const { network } = testbed;
  const each = (action: (name: string) => unknown) => () => Promise.all(processesOf(site).map(action));
  const links = testbed.linksOutOf(site);
  return [
    {
      loss: "processes killed",
      targetMs: 2000,
      inject: each((name) => network.kill(name)),
      heal: each((name) => network.start(name)),
    },
    {
      loss: "processes frozen",
      targetMs: 5000,
      inject: each((name) => network.supervisor.signal(name, "SIGSTOP")),
      heal: each((name) => network.supervisor.signal(name, "SIGCONT")),
    },
    {
      loss: "links silent",
      targetMs: 5000,
      inject: () => links.forEach((link) => link.stall()),
      heal: () => links.forEach((link) => link.heal()),
    },
  ];
}

export async function measureSiteLoss(testbed: Testbed): Promise<Measurement[]> {
  const participants = LAGEMODULE.map((name) => new SimulatedParticipant(testbed, testbed.clients[name]!));
  const pairs = participants.flatMap((from) => participants.filter((to) => to !== from).map((to) => ({ from, to })));
  const readAt = new Map<string, number>();
  for (const each of participants) each.on("read", ({ id }) => readAt.set(id, readAt.get(id) ?? performance.now()));

  /** Sends at a fixed rate whether or not messages arrive, and returns when each was handed to its sender. */
  const sendFor = async (ms: number): Promise<[id: string, sentAt: number][]> => {
    const sent: [string, number][] = [];
    const start = performance.now();
    while (sent.length * EVERY_MS < ms) {
      const { from, to } = pairs[sent.length % pairs.length]!;
      const id = randomUUID();
      sent.push([id, performance.now()]);
      from.send({
        id,
        to: to.client.oid,
        type: "vidal_adhoc/adhoc",
        text: '{"MessageText":"Lage"}',
        timeoutSeconds: 600,
      });
      await pause(Math.max(0, start + sent.length * EVERY_MS - performance.now()));
    }
    return sent;
  };
  const delays = (sent: [string, number][]): number[] =>
    sent.map(([id, sentAt]) => (readAt.get(id) ?? performance.now()) - sentAt).sort((a, b) => a - b);

  const measurements: Measurement[] = [];
  await sendFor(BEFORE_MS);
  for (const site of SITES) {
    for (const { loss, targetMs, inject: strike, heal } of lossesOf(testbed, site)) {
      printProgress(`Site ${site}: ${loss} …`);
      const before = await sendFor(BEFORE_MS);
      const [after] = await Promise.all([sendFor(AFTER_MS), strike()]);
      const all = [...before, ...after];
      await testbed.waitFor("every message to arrive", () => all.every(([id]) => readAt.has(id)), ARRIVAL_MS);
      const usualMs = Math.round(delays(before)[Math.floor(before.length / 2)]!);
      const worstExtraMs = Math.round(delays(all).at(-1)!) - usualMs;
      const missing = all.filter(([id]) => !readAt.has(id)).length;
      measurements.push({ site, loss, messages: all.length, missing, usualMs, worstExtraMs, targetMs });
      await heal();
      await testbed.network.settle();
      await pause(REST_MS);
    }
  }
  return measurements;
}
