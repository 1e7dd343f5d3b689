import { Option, type Command } from "commander";
import { withParticipantOptions, type ParticipantCommandOptions } from "../connect/as-participant.js";
import { wholeNumber, withJsonOption } from "../options.js";
import type { DowntimeOptions } from "./downtime.js";

const DOWNTIME_EXAMPLES = `
Examples:
  vidal downtime --minutes 30 --reason "Update des Einsatzleitsystems" --profile els.json
  vidal downtime --from "24.12.2030 01:00" --until "24.12.2030 03:00" --reason Wartung --profile els.json
  vidal downtime --clear --profile els.json`;

/** Adds `vidal registry`, `vidal status` and `vidal downtime`. */
export function addStatusCommands(program: Command): void {
  const command = (name: string): Command => withJsonOption(withParticipantOptions(program.command(name)));

  command("registry")
    .description("list who can be reached, whether they are online, and whom to call")
    .argument("[search]", "only those whose OID, AGS or names hold this text")
    .action(async (search: string | undefined, options: ParticipantCommandOptions) =>
      (await import("./registry.js")).listRegistry(search, options),
    );

  command("status")
    .description("show your Lagemodul's connections, clock, queues and alarms, or where a sent message is")
    .argument("[messageId]", "a message that you have sent")
    .action(async (id: string | undefined, options: ParticipantCommandOptions) =>
      (await import("./status.js")).showParticipantStatus(id, options),
    );

  command("downtime")
    .description("announce in the registry that your system will be away; messages wait meanwhile")
    .option("--from <time>", "when it begins (default: now); German time unless it names a zone")
    .option("--until <time>", "when it ends")
    .addOption(new Option("--minutes <n>", "how long it lasts").argParser(wholeNumber(1, 527_040)).conflicts("until"))
    .option("--reason <text>", "why, for others to read")
    .addOption(new Option("--clear", "withdraw the announcement").conflicts(["from", "until", "minutes", "reason"]))
    .addHelpText("after", DOWNTIME_EXAMPLES)
    .action(async (options: DowntimeOptions) => (await import("./downtime.js")).announceDowntime(options));
}
