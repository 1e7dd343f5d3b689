/** The work behind `vidal ldb admin`. */
import { LdbAdmin } from "../../client/ldb-admin.js";
import type { KreisFreshness } from "../../common/management/ldb-api.js";
import { oidFor } from "./connect.js";
import { table, when } from "./views.js";
import type { ImportOptions as FileOptions } from "../commands/import.js";
import { FieldNames, type Dataset } from "../../ldb/tables/datasets.js";
import type { ImportPlan } from "../../ldb/tables/import-plan.js";
import type { ImportResult } from "../files/import-run.js";
import { formatOf, writeRecords, type OutputOptions } from "../files/record-output.js";
import { printResult } from "../output.js";
import { serviceProfile, using } from "../accounts/connect.js";
import type { ServiceOptions } from "../accounts/options.js";

export type ExportOptions = ServiceOptions & OutputOptions & { area?: string };
export type ImportOptions = ServiceOptions & FileOptions & { owner: string };

function atLdb<T>(options: ServiceOptions, work: (admin: LdbAdmin) => Promise<T>): Promise<T> {
  return using(new LdbAdmin(serviceProfile({ ...options, service: "ldb" })), work);
}

export async function status(options: ServiceOptions): Promise<void> {
  const state = await atLdb(options, (admin) => admin.status());
  const contents = state.records
    ? table(["Dataset", "Records"], Object.entries(state.records))
    : `ALARM: ${state.storageFault}`;
  printResult(options, state, `LDB ${state.oid}, version ${state.version}\n${contents}`);
}

export async function freshness(options: ServiceOptions): Promise<void> {
  const kreise = await atLdb(options, (admin) => admin.freshness());
  const cell = ({ records, changedAt }: KreisFreshness["units"]): string | undefined =>
    records === 0 ? undefined : `${records}, changed ${when(changedAt)}`;
  const rows = kreise.map(({ ags, units, resources, organisations, statistics, staleStatistics }) => [
    ags,
    ...[units, resources, organisations, statistics].map(cell),
    staleStatistics,
  ]);
  const head = ["Kreis", "Units", "Resources", "Organisations", "Statistics", "Stale rows"];
  printResult(options, { kreise }, table(head, rows, "The LDB is empty."));
}

export async function exportRecords(dataset: Dataset, options: ExportOptions): Promise<void> {
  const format = formatOf(options);
  const records = await atLdb(options, (admin) => admin.exportRecords(dataset, options.area));
  await writeRecords(format, { title: dataset, fields: new FieldNames(dataset).usedIn(records), records }, options);
}

export async function importPlan({ dataset, rows }: ImportPlan, options: ImportOptions): Promise<ImportResult> {
  const owner = oidFor(options, options.owner);
  const records = rows.map(({ record }) => record);
  const outcome = await atLdb(options, (admin) => admin.importRecords(dataset, owner, records));
  const refused = outcome.refused.map(({ index, id, error, reason }) => {
    return { line: rows[index]?.line ?? 0, id, code: error, text: reason };
  });
  return { written: outcome.accepted, unchanged: outcome.unchanged, refused, unconfirmed: [] };
}
