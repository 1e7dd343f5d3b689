/** The part `group`: how long one report takes to reach every member of a large group, beside amqplib alone. */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { Group } from "../../client/index.js";
import { VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import { pause } from "../../common/base/time/wait.js";
import { BareAmqp } from "./bare-amqp.js";
import { BenchNetwork } from "./bench-network.js";
import type { PlainClient } from "./plain-client.js";
import { ExtraLagemodule } from "./extra-lagemodule.js";
import { reportOn } from "./ldd-reports.js";
import { alternating, median, printProgress, type PartOptions, type Result } from "./result.js";

const REPORTS_PER_ROUND = 4;
/** A pause that lets the receipts of one report arrive before the next report is sent. */
const QUIET_MS = 1000;

/**
 * The milliseconds from before the send until the last member's waiting `receive` has returned the report. The members'
 * commits are not timed.
 */
async function fanOut(sender: PlainClient, group: string, members: PlainClient[]): Promise<number> {
  const messageId = randomUUID();
  const data = JSON.stringify(reportOn("05158000.2607142105", 1));
  const receiving = Promise.all(members.map((member) => member.receive(30)));
  await pause(QUIET_MS);
  const start = performance.now();
  const { status, body } = await sender.send(group, "vidal_reports/situationReport", data, { messageId, ack: "NONE" });
  assert.equal(status, 200, JSON.stringify(body));
  const inboxes = await receiving;
  const ms = performance.now() - start;
  for (const inbox of inboxes)
    assert.deepEqual(
      inbox.map((message) => [message.messageId, message.payload.data]),
      [[messageId, data]],
    );
  await Promise.all(members.map((member, i) => member.commit(inboxes[i]![0]!)));
  await pause(QUIET_MS);
  return ms;
}

async function measure(bench: BenchNetwork, { rounds, trial }: PartOptions): Promise<Result> {
  printProgress("Starting the members' Lagemodule …");
  const extra = new ExtraLagemodule(bench.network);
  await extra.growTo(trial ? 3 : 60);
  const sender = await bench.client("mettmann");
  const members: PlainClient[] = [];
  for (const profile of extra.profiles) members.push(await bench.client(profile));
  const asked = { description: "Hochwasser", members: members.map(({ oid }) => oid) };
  const { id } = (await sender.expect(201, "POST", `${VIDAL_BASE}/groups`, asked)) as Group;
  const [first, ...turns] = await BareAmqp.run(bench.network, members.length, (amqp) =>
    alternating(1 + (trial ? 1 : rounds * REPORTS_PER_ROUND), {
      ours: () => fanOut(sender, id, members),
      amqp: () => pause(QUIET_MS / 4).then(() => amqp.timeOneMessage(members.length)),
    }),
  );
  return {
    work: `One report to a group of ${members.length} Lagemodule, until the last has it`,
    figures: {
      "amqplib alone, ms": median(turns.map(({ amqp }) => amqp)),
      "a report, ms": median(turns.map(({ ours }) => ours)),
      "the very first, which compiles schemas and exchanges keys, ms": first!.ours,
    },
    checks: [{ what: "a report, to amqplib", value: median(turns.map(({ ours, amqp }) => ours / amqp)), atMost: 10 }],
  };
}

export function measureGroup(options: PartOptions): Promise<Result[]> {
  return BenchNetwork.run({ dir: options.dir, lagemodule: ["mettmann"] }, async (bench) => [
    await measure(bench, options),
  ]);
}
