import type { Command } from "commander";
import type { DatasetName } from "../../ldb/tables/dataset-columns.js";
import { withAdminAndJsonOptions, withAdminOptions, type ServiceAdminOptions } from "../connect/admin-options.js";
import { withTableOptions } from "../import/command.js";
import { datasetArgument } from "../query/command.js";
import { withRecordOutputOptions } from "../query/record-output.js";
import type { LdbExportOptions, LdbImportOptions } from "./admin.js";

const load = (): Promise<typeof import("./admin.js")> => import("./admin.js");

export function addLdbAdminCommand(ldb: Command): void {
  const admin = ldb.command("admin").description("manage a running LDB, as a named administrator");
  const add = (name: string, description: string): Command =>
    withAdminAndJsonOptions(admin.command(name).description(description));
  add("status", "show how many records it holds").action(async (options: ServiceAdminOptions) =>
    (await load()).showLdbStatus(options),
  );
  add("freshness", "show for each Kreis how many records there are, and when they last changed").action(
    async (options: ServiceAdminOptions) => (await load()).showFreshness(options),
  );
  withRecordOutputOptions(withAdminOptions(admin.command("export")))
    .description("print a whole dataset, or write it as JSON, CSV or XLSX")
    .addArgument(datasetArgument())
    .option("--area <ags>", "only this Bezirk, Kreis or Gemeinde, such as 05158000")
    .action(async (dataset: DatasetName, options: LdbExportOptions) => (await load()).exportDataset(dataset, options));
  withTableOptions(add("import", "write a table of resources, units or organisations for a participant"))
    .requiredOption("--owner <oid>", "the participant whose records these are; in the demo also a name")
    .action(async (path: string, options: LdbImportOptions) => (await load()).importForOwner(path, options));
}
