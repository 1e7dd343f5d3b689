import { writeFile } from "node:fs/promises";
import { extname } from "node:path";
import { Argument, Option, type Command } from "commander";
import { messageOf, VidalError } from "../../common/errors/error.js";
import { asParticipant, withAccessOptions, type AccessOptions } from "../access.js";
import type { Dataset } from "../../ldb/tables/datasets.js";
import type { Export, ExportFormat, HeaderStyle } from "../../ldb/tables/export.js";
import { commaList, repeated } from "../files/options.js";
import type { QueryChoices } from "../files/query-plan.js";
import { counted, printNote, writeOut } from "../files/terminal.js";
import { printable, wholeNumber } from "../output.js";

export interface OutputOptions {
  format?: ExportFormat;
  json?: boolean;
  out?: string;
  header?: HeaderStyle;
}

interface QueryOptions extends AccessOptions, QueryChoices, OutputOptions {
  timeout: number;
}

const FORMATS: ExportFormat[] = ["table", "json", "csv", "xlsx"];

const EXAMPLES = `
A record must lie in any of the areas, be of any of the types, and meet every --where.
Fields go by AP2's names, IG NRW's or their German titles. Times are Berlin time.

Examples:
  vidal query units --demo demo --as bezirk --area 05100000
  vidal query resources --demo demo --as land --type 89,90 --where "ANZAHL>=5" --where "EINSATZBEREIT=ja"
  vidal query resources --profile els.json --header ig-nrw --out ressourcen.xlsx
  vidal query statistics --profile els.json --fields Area,MissionType,MissionsActive --json`;

export function datasetArgument(): Argument {
  return new Argument("<dataset>", "what to list").choices(["units", "resources", "statistics", "organisations"]);
}

export function withOutputOptions(command: Command): Command {
  return command
    .addOption(new Option("--format <format>", "by default the ending of --out, or a table").choices(FORMATS))
    .addOption(new Option("--json", "the same as --format json").conflicts("format"))
    .option("--out <file>", "write to this file, replacing it")
    .addOption(
      new Option("--header <names>", "what the columns are called (default: ap2)").choices(["ap2", "ig-nrw", "german"]),
    );
}

export function addQueryCommand(program: Command): void {
  const each = repeated((text) => [text]);
  const command = withAccessOptions(program.command("query"))
    .description("ask the LDB, and print a table or write JSON, CSV or XLSX")
    .addArgument(datasetArgument())
    .option("--area <ags,...>", "a Land, Bezirk, Kreis or Gemeinde, such as 05158000", repeated(commaList))
    .option("--type <type>", "a UnitType, CatalogueId, MissionType or organisation's Kind; repeatable", each)
    .option("--where <criterion>", "a field, one of = < <= > >= contains, and a value; repeatable", each)
    .option("--fields <name,...>", "the columns (default: all that have a value)", repeated(commaList));
  withOutputOptions(command)
    .option("--timeout <seconds>", "how long to wait for the LDB's answer", wholeNumber(1, 3600), 60)
    .addHelpText("after", EXAMPLES)
    .action(query);
}

async function query(dataset: Dataset, options: QueryOptions): Promise<void> {
  const format = formatOf(options);
  const [{ FieldNames }, { planQuery, runQuery }] = await Promise.all([
    import("../../ldb/tables/datasets.js"),
    import("../files/query-plan.js"),
  ]);
  const plan = planQuery(dataset, options);
  const records = await asParticipant(options, async ({ client, oidOf }) =>
    runQuery({ client, oid: await oidOf("ldb"), timeoutSeconds: options.timeout }, plan),
  );
  const fields = plan.fields ?? new FieldNames(dataset).usedIn(records);
  await writeRecords(format, { title: dataset, fields, records }, options);
}

export async function writeRecords(format: ExportFormat, data: Export, options: OutputOptions): Promise<void> {
  const { exportRecords } = await import("../../ldb/tables/export.js");
  const content = await exportRecords(format, { ...data, header: options.header });
  const count = counted(data.records.length, "record");
  if (options.out === undefined) {
    await writeOut(process.stdout.isTTY ? printable(String(content).replaceAll("\r\n", "\n")) : content);
    if (format === "table") printNote(`${count}.`);
    return;
  }
  await writeFile(options.out, content).catch((error: unknown) => {
    const remedy = "Check the folder, and close the file if Excel has it open.";
    throw new VidalError("INVALID_REQUEST", `Cannot write ${options.out}: ${messageOf(error)}. ${remedy}`);
  });
  printNote(`Wrote ${count} to ${options.out}.`);
}

export function formatOf({ format, json, out }: OutputOptions): ExportFormat {
  const ending = out === undefined ? "table" : extname(out).slice(1).toLowerCase().replace(/^txt$/, "table");
  const chosen = json ? "json" : (format ?? FORMATS.find((known) => known === ending));
  if (!chosen) throw new VidalError("INVALID_REQUEST", "End --out in .csv, .xlsx, .json or .txt, or give --format.");
  if (chosen === "xlsx" && out === undefined && process.stdout.isTTY) {
    throw new VidalError("INVALID_REQUEST", "A workbook cannot be shown on a terminal. Give --out FILE.xlsx.");
  }
  return chosen;
}
