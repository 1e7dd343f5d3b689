import { Argument, type Command } from "commander";
import type { DatasetName } from "../../ldb/tables/dataset-columns.js";
import { asParticipant, withParticipantOptions, type ParticipantOptions } from "../connect/as-participant.js";
import { commaList, repeated, wholeNumber } from "../options.js";
import type { QueryChoices } from "./query-plan.js";
import { formatOf, withRecordOutputOptions, writeRecords, type RecordOutputOptions } from "./record-output.js";

interface QueryOptions extends ParticipantOptions, QueryChoices, RecordOutputOptions {
  timeout: number;
}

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

export function addQueryCommand(program: Command): void {
  const each = repeated((text) => [text]);
  const command = withParticipantOptions(program.command("query"))
    .description("ask the LDB, and print a table or write JSON, CSV or XLSX")
    .addArgument(datasetArgument())
    .option("--area <ags,...>", "a Land, Bezirk, Kreis or Gemeinde, such as 05158000", repeated(commaList))
    .option("--type <type>", "a UnitType, CatalogueId, MissionType or organisation's Kind; repeatable", each)
    .option("--where <criterion>", "a field, one of = < <= > >= contains, and a value; repeatable", each)
    .option("--fields <name,...>", "the columns (default: all that have a value)", repeated(commaList));
  withRecordOutputOptions(command)
    .option("--timeout <seconds>", "how long to wait for the LDB's answer", wholeNumber(1, 3600), 60)
    .addHelpText("after", EXAMPLES)
    .action(query);
}

async function query(dataset: DatasetName, options: QueryOptions): Promise<void> {
  const format = formatOf(options);
  const [{ FieldNames }, { planQuery, runQuery }] = await Promise.all([
    import("../../ldb/tables/dataset-columns.js"),
    import("./query-plan.js"),
  ]);
  const plan = planQuery(dataset, options);
  const records = await asParticipant(options, async ({ client, oidOf }) =>
    runQuery({ client, oid: await oidOf("ldb"), timeoutSeconds: options.timeout }, plan),
  );
  const fields = plan.fields ?? new FieldNames(dataset).usedIn(records);
  await writeRecords(format, { title: dataset, fields, records }, options);
}
