import type { Command } from "commander";
import { operatorCommand, type OperatorOptions } from "../connect/admin-options.js";

const load = (): Promise<typeof import("./export-import.js")> => import("./export-import.js");

const EXAMPLES = `
Example, from Mettmann to Köln and back:
  vidal courier export /media/stick/hin.vidal --to koeln --demo demo --lagemodul mettmann
  vidal courier import /media/stick/hin.vidal --demo demo --lagemodul koeln
  vidal courier export /media/stick/zurueck.vidal --to mettmann --demo demo --lagemodul koeln
  vidal courier import /media/stick/zurueck.vidal --demo demo --lagemodul mettmann`;

export function addCourierCommand(program: Command): void {
  const courier = program
    .command("courier")
    .description("carry sealed messages and receipts between Lagemodule in a file, when there is no network")
    .addHelpText("after", EXAMPLES);

  operatorCommand(courier, "export", "write what waits to a file; it also stays in the outbox")
    .argument("<file>", "the file to write")
    .option("--to <oid>", "only for this participant, Lagemodul or subtree")
    .option("--force", "replace the file if it exists")
    .action(async (file: string, options: OperatorOptions) => (await load()).exportCourierFile(file, options));

  operatorCommand(courier, "import", "deliver what a file holds for this Lagemodul; doing it twice is harmless")
    .argument("<file>", "the courier's file")
    .action(async (file: string, options: OperatorOptions) => (await load()).importCourierFile(file, options));
}
