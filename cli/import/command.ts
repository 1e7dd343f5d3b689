import { InvalidArgumentError, Option, type Command } from "commander";
import { withParticipantOptions } from "../connect/as-participant.js";
import { encodingOption, repeated, wholeNumber } from "../options.js";
import type { ParticipantImportOptions } from "./import-file.js";

const EXAMPLES = `
Columns go by AP2's names (ResourceId), IG NRW's (VIDALRESID) or their German titles.
Nothing is sent if any row is wrong. Only rows that differ from the LDB are sent, so it is safe to run again.

Examples:
  vidal import fahrzeuge.xlsx --dry-run
  vidal import fahrzeuge.csv --demo demo --as mettmann
  vidal import liste.csv --profile els.json --column "Kfz=VehicleLicenceNumber" --ignore-unknown`;

function columnPair(text: string): [string, string][] {
  const [, own, field] = /^(.+)=([^=]+)$/s.exec(text) ?? [];
  if (own && field) return [[own, field]];
  throw new InvalidArgumentError('Write it like "Kfz=VehicleLicenceNumber".');
}

/** Adds the table's file as an argument, and the options that say how to read it. */
export function withTableOptions(command: Command): Command {
  const choice = (flags: string, help: string, values: string[]): Option => new Option(flags, help).choices(values);
  return command
    .argument("<file>", "a CSV, XLSX or JSON file, or - for standard input")
    .option("--dry-run", "check the file offline and show its records; send nothing")
    .addOption(
      choice("--dataset <dataset>", "what it lists, if the header does not tell", [
        "resources",
        "units",
        "organisations",
      ]),
    )
    .option("--sheet <name>", "the sheet to read, if several hold a table")
    .option("--column <name=field>", "read the column of that name as that field; repeatable", repeated(columnPair))
    .option("--ignore-unknown", "also leave out columns without a name, or with nearly a field's")
    .option("--clear-empty", "an empty cell clears its field, instead of leaving it as it is")
    .addOption(choice("--decimal <sign>", "the decimal sign, for a number like 1.234", ["comma", "point"]))
    .addOption(choice("--date-order <order>", "the order in a date like 01/02/2026", ["dmy", "mdy"]))
    .addOption(encodingOption());
}

export function addImportCommand(program: Command): void {
  withTableOptions(withParticipantOptions(program.command("import")))
    .description("send a table of resources, units or organisations to the LDB, as their owner")
    .option("--timeout <seconds>", "give up when the LDB is silent for so long", wholeNumber(1, 3600), 60)
    .option("--json", "print the result as one JSON object")
    .addHelpText("after", EXAMPLES)
    .action(async (path: string, options: ParticipantImportOptions) =>
      (await import("./import-file.js")).importAsParticipant(path, options),
    );
}
