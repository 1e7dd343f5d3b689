import type { VidalClient } from "../../client/client.js";
import { VidalError } from "../../common/base/errors.js";
import { asParticipant, type ParticipantCommandOptions } from "../connect/as-participant.js";
import { oneLine, printResult } from "../output/print.js";
import { printConnectionTests } from "../output/status-text.js";

export interface PingOptions extends ParticipantCommandOptions {
  timeout?: number;
}

async function nodeInUse(client: VidalClient): Promise<string> {
  const node = (await client.status()).accesses.find(({ state }) => state === "ready")?.node;
  if (node) return node;
  throw new VidalError("UNAVAILABLE", `Your Lagemodul reaches no node. Have its operator run "vidal doctor".`);
}

export function ping(target: string | undefined, options: PingOptions): Promise<void> {
  return asParticipant(options, async ({ client, oidOf }) => {
    let oid = target;
    if (target === "node") oid = await nodeInUse(client);
    else if (target) oid = await oidOf(target);
    const pong = await client.ping(oid, { timeoutSeconds: options.timeout });
    const info = pong.info ? `: ${oneLine(pong.info)}` : ".";
    printResult(options, pong, `${pong.oid} answered in ${pong.milliseconds} ms${info}`);
  });
}

export async function testOwnConnections(options: PingOptions): Promise<void> {
  const tests = await asParticipant(options, ({ client }) =>
    client.testConnection({ timeoutSeconds: options.timeout }),
  );
  printConnectionTests(options, tests, "Access", ({ url }) => url);
}
