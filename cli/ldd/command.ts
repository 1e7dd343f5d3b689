import type { Command } from "commander";
import { VidalError } from "../../common/base/errors.js";
import { print } from "../output/print.js";
import { runService } from "../services/run-service.js";
import { addLddAdminCommand } from "./admin-command.js";
import { addExportCommands } from "./export-command.js";
import { addListCommand } from "./list-command.js";
import { configFileOf } from "./options.js";
import { addVerifyCommands } from "./verify-command.js";

const EXAMPLES = `
The commands that read the archive work while the service goes on archiving.

Examples:
  vidal ldd --config ldd.json
  vidal ldd list --demo demo
  vidal ldd checkpoint --demo demo --out checkpoint.json
  vidal ldd verify --demo demo --checkpoint checkpoint.json
  vidal ldd export --demo demo --lage 05158000.2607142105 --out akte`;

const TAKE_OVER_HELP = `
If the leading LDD can be reached, it is stopped first and nothing is lost. Otherwise it is stopped when it returns.

Example:
  vidal ldd take-over --config standby.json`;

export function addLddCommand(program: Command): void {
  const ldd = program
    .command("ldd")
    .description("run the archive (Lagedokumentationsdienst), or read, verify and export it")
    .option("--config <file>", "the LDD's configuration")
    .addHelpText("after", EXAMPLES)
    .allowExcessArguments()
    .action(async ({ config }: { config?: string }) => {
      const commands = ldd.commands.map((command) => command.name()).join(", ");
      if (ldd.args[0] !== undefined) ldd.error(`error: unknown command '${ldd.args[0]}'. Choose from: ${commands}.`);
      if (config === undefined) return ldd.error(`error: give --config FILE to run the LDD, or one of: ${commands}.`);
      await runService("ldd", async () => (await import("../../ldd/main.js")).startLdd(config));
    });
  addListCommand(ldd);
  addVerifyCommands(ldd);
  addExportCommands(ldd);
  addLddAdminCommand(ldd);
  ldd
    .command("take-over")
    .description("make a standby the leading LDD")
    .option("--config <file>", "the standby's configuration")
    .addHelpText("after", TAKE_OVER_HELP)
    .action((_options, command: Command) => takeOverAs(configFileOf(command)));
  for (const command of ldd.commands) command.allowExcessArguments(false);
}

async function takeOverAs(configFile: string): Promise<void> {
  const [{ readLddConfig }, { requestTakeOver: takeOver }, { auditedOnHost: auditedOnConsole }] = await Promise.all([
    import("../../ldd/config.js"),
    import("../../ldd/standby/role.js"),
    import("../../common/admin/management/on-host.js"),
  ]);
  const config = readLddConfig(configFile);
  const event = { action: "takeOver", object: config.follow };
  const leads = await auditedOnConsole(
    config.dataDir,
    event,
    () => takeOver(config),
    (done) => ({ content: { leads: done } }),
  );
  if (leads) return print("The standby has taken over, and leads.");
  throw new VidalError(
    "NO_ANSWER",
    `The standby has not taken over yet, and will as soon as it runs. Read its log, or start it with "vidal ldd --config ${configFile}".`,
  );
}
