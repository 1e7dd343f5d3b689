import type { Command } from "commander";
import { runService } from "../services/run-service.js";
import { addLddAdminCommand } from "./admin-command.js";
import type { CheckpointOptions } from "./checkpoint.js";
import type { LocalExportOptions } from "./export.js";
import type { ListOptions } from "./list.js";
import { withArchiveOptions, withCheckpointOption, withSelectionOptions } from "./options.js";
import type { VerifyExportOptions } from "./verify-export.js";
import type { VerifyOptions } from "./verify.js";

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

const LIST_EXAMPLES = `
Examples:
  vidal ldd list --demo demo
  vidal ldd list --config ldd.json --from 14.07.2026 --until 15.07.2026
  vidal ldd list --config ldd.json --lage 05158000.2607142105 --json`;

function addListCommand(ldd: Command): void {
  withSelectionOptions(withArchiveOptions(ldd.command("list")))
    .description("print the archive's entries, oldest first")
    .option("--json", "one entry a line: index, archivedAt, lage, group, the UCRI2 envelope, and its content in data")
    .addHelpText("after", LIST_EXAMPLES)
    .action(async (options: ListOptions, command: Command) => (await import("./list.js")).runList(options, command));
}

const CHECKPOINT_EXAMPLES = `
A checkpoint holds hashes and no content. Keep it where the archive's operator cannot change it.

Examples:
  vidal ldd checkpoint --demo demo --out checkpoint.json
  vidal ldd checkpoint --config ldd.json --short > heute.json`;

const VERIFY_EXAMPLES = `
It exits with 1, and names the first bad entry, unless the archive is intact.

Examples:
  vidal ldd verify --demo demo
  vidal ldd verify --config ldd.json --checkpoint juli.json --checkpoint august.json --json`;

function addVerifyCommands(ldd: Command): void {
  withArchiveOptions(ldd.command("checkpoint"))
    .description("sign the archive as it is now, as a JSON file to keep elsewhere")
    .option("--out <file>", "write to this new file, and not to standard output")
    .option("--short", "leave out the hashes that show where a rewritten history begins")
    .addHelpText("after", CHECKPOINT_EXAMPLES)
    .action(async (options: CheckpointOptions, command: Command) =>
      (await import("./checkpoint.js")).runCheckpoint(options, command),
    );
  withCheckpointOption(withArchiveOptions(ldd.command("verify")), "a checkpoint that was kept elsewhere")
    .description("check every entry, hash and signature of the archive")
    .option("--json", "print the verdict as JSON")
    .addHelpText("after", VERIFY_EXAMPLES)
    .action(async (options: VerifyOptions, command: Command) =>
      (await import("./verify.js")).runVerify(options, command),
    );
}

const EXPORT_EXAMPLES = `
Examples:
  vidal ldd export --demo demo --lage 05158000.2607142105 --out akte
  vidal ldd export --config ldd.json --from 14.07.2026 --until "16.07.2026 06:00" --out hochwasser`;

const VERIFY_EXPORT_EXAMPLES = `
It needs no network and no archive, and holds after the certificates have expired. It exits with 1 at the first fault.

Example:
  vidal ldd verify-export akte --ca ca.crt`;

function addExportCommands(ldd: Command): void {
  const exporting = withSelectionOptions(withArchiveOptions(ldd.command("export")))
    .description("write a Lage or a period for legal review: originals, signatures, proofs and a PDF chronicle")
    .option("--all", "the whole archive")
    .requiredOption("--out <dir>", "a new folder for the export")
    .option("--no-pdf", "leave out the chronicle");
  withCheckpointOption(exporting, "prove that the archive continues this earlier checkpoint")
    .option("--json", "print the result as JSON")
    .addHelpText("after", EXPORT_EXAMPLES)
    .action(async (options: LocalExportOptions, command: Command) =>
      (await import("./export.js")).runExport(options, command),
    );
  const verifying = ldd
    .command("verify-export")
    .description("check an export offline, with only the CA certificate")
    .argument("<dir>", "the export's folder")
    .requiredOption("--ca <file>", "the network's CA certificate, from a source that you trust")
    .option("--archive <oid>", "the LDD that must have made it");
  withCheckpointOption(verifying, "a checkpoint that the exported archive must continue")
    .option("--json", "print the verdict as JSON")
    .addHelpText("after", VERIFY_EXPORT_EXAMPLES)
    .action(async (dir: string, options: VerifyExportOptions) =>
      (await import("./verify-export.js")).runVerifyExport(dir, options),
    );
}

export function addLddCommand(program: Command): void {
  const ldd = program
    .command("ldd")
    .description("run the archive (Lagedokumentationsdienst), or read, verify and export it")
    .option("--config <file>", "the LDD's configuration")
    .addHelpText("after", EXAMPLES)
    // `vidal ldd` both runs the service and has subcommands. It accepts any word, to name the choices for a wrong one.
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
    .action(async (_options, command: Command) => (await import("./take-over.js")).runTakeOver(command));
  // The subcommands have inherited allowExcessArguments, and must not keep it.
  for (const command of ldd.commands) command.allowExcessArguments(false);
}
