import type { Command } from "commander";
import { withParticipantOptions } from "../connect/as-participant.js";
import { wholeNumber, withJsonOption } from "../options.js";
import type { PingOptions } from "./ping.js";

const load = (): Promise<typeof import("./ping.js")> => import("./ping.js");

const EXAMPLES = `
Examples:
  vidal ping --demo demo --as mettmann          # your own Lagemodul
  vidal ping koeln --demo demo --as mettmann    # the Lagemodul of another participant
  vidal ping node --demo demo --as mettmann     # the node that takes your messages now`;

/** Adds `vidal ping` and `vidal connection-test`. */
export function addPingCommands(program: Command): void {
  const command = (name: string): Command =>
    withJsonOption(withParticipantOptions(program.command(name))).option(
      "--timeout <seconds>",
      "how long to wait for the answer (default: 10)",
      wholeNumber(1, 3600),
    );

  command("ping")
    .description("ask your Lagemodul, another one or a node for a sign of life")
    .argument("[target]", 'the OID of a participant, a Lagemodul or a node, or "node" (default: your Lagemodul)')
    .addHelpText("after", EXAMPLES)
    .action(async (target: string | undefined, options: PingOptions) => (await load()).ping(target, options));

  command("connection-test")
    .description("send a test message to each node and back, through the normal queues; exit 1 if one fails")
    .action(async (options: PingOptions) => (await load()).testOwnConnections(options));
}
