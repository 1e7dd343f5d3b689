import type { Command } from "commander";
import { wholeNumber } from "../options.js";
import type { RestoreOptions } from "./restore.js";
import type { BackupOptions } from "./take.js";

const load = (): Promise<typeof import("./actions.js")> => import("./actions.js");

const EXAMPLE = `
Run it as the service's user (docs/backup.md):
  vidal backup key /media/safe/backup       # once, on another machine
  vidal backup --config config.json --out /var/backups/vidal --encrypt-to backup.pub --keep 48
  vidal restore /var/backups/vidal/node-….tar.gz.age --key /media/safe/backup.key`;

export function addBackupCommands(program: Command): void {
  const backup = program
    .command("backup")
    .description("take an encrypted copy of a service's configuration, keys and data while it runs")
    .addHelpText("after", EXAMPLE);

  backup
    .command("take", { isDefault: true })
    .description("take a backup, once or on a schedule; the word `take` may be left out")
    .requiredOption("--config <file>", "the configuration of a node, Lagemodul, LDD, LDB, Lagebild or UCRI 1.0 bridge")
    .requiredOption("--out <dir>", "the folder for the backups")
    .requiredOption("--encrypt-to <key...>", "the .pub file of each key that may read them, or the key itself")
    .option("--include <path...>", "further files or folders, such as the broker's configuration")
    .option("--keep <n>", "then delete all but the newest n backups of this service", wholeNumber(1, 100_000))
    .option("--schedule <cron>", `keep running, and take one now and at these local times, such as "0 * * * *"`)
    .option("--scratch <dir>", "where the unencrypted copy lies meanwhile, instead of in dataDir")
    .option("--json", "print the result as JSON")
    .action(async (options: BackupOptions) => (await load()).runTakeBackup(options));

  backup
    .command("key")
    .description("make a key pair: NAME.pub encrypts backups, and only NAME.key reads them")
    .argument("<name>", "the files' path, without an ending")
    .option("--json", "print the result as JSON")
    .action(async (name: string, options: { json?: boolean }) => (await load()).runMakeKey(name, options));

  backup
    .command("check")
    .description("read a backup to its end, and say what it would restore")
    .argument("<backup>", "the .age file")
    .requiredOption("--key <file>", "the secret key")
    .option("--json", "print the result as JSON")
    .action(async (file: string, options: { key: string }) => (await load()).runCheckBackup(file, options));

  program
    .command("restore")
    .description("rebuild a stopped service's configuration, keys and data from a backup")
    .argument("<backup>", "the .age file")
    .requiredOption("--key <file>", "the secret key")
    .option("--to <dir>", "put everything in this folder, instead of where it was")
    .option("--replace", "move aside whatever is in the way, instead of stopping")
    .option("--skip-redis", "restore only an LDB's files, so that its Redis can be started from them")
    .option("--json", "print the result as JSON")
    .addHelpText("after", EXAMPLE)
    .action(async (file: string, options: RestoreOptions) => (await load()).runRestore(file, options));
}
