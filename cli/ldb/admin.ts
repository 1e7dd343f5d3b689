/** Runs `vidal ldb admin`, through the LDB's management API. */
import { LdbAdmin } from "../../client/admin/ldb.js";
import type { KreisFreshness } from "../../common/admin/api/ldb-schemas.js";
import { FieldNames, type DatasetName } from "../../ldb/tables/dataset-columns.js";
import type { ImportPlan } from "../../ldb/tables/import-plan.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { resolveOid, serviceAdminProfile, withConnection } from "../connect/as-administrator.js";
import { importTableFile, type ImportOptions } from "../import/import-file.js";
import type { ImportResult } from "../import/send-rows.js";
import { formatTable, formatTime } from "../output/format.js";
import { printResult } from "../output/print.js";
import { formatOf, writeRecords, type RecordOutputOptions } from "../query/record-output.js";

export type LdbExportOptions = ServiceAdminOptions & RecordOutputOptions & { area?: string };
export type LdbImportOptions = ServiceAdminOptions & ImportOptions & { owner: string };

function asLdbAdmin<T>(options: ServiceAdminOptions, work: (admin: LdbAdmin) => Promise<T>): Promise<T> {
  return withConnection(new LdbAdmin(serviceAdminProfile({ ...options, service: "ldb" })), work);
}

export async function showLdbStatus(options: ServiceAdminOptions): Promise<void> {
  const state = await asLdbAdmin(options, (admin) => admin.status());
  const contents = state.records
    ? formatTable(["Dataset", "Records"], Object.entries(state.records))
    : `ALARM: ${state.storageFault}`;
  printResult(options, state, `LDB ${state.oid}, version ${state.version}\n${contents}`);
}

export async function showFreshness(options: ServiceAdminOptions): Promise<void> {
  const kreise = await asLdbAdmin(options, (admin) => admin.freshness());
  const cell = ({ records, changedAt }: KreisFreshness["units"]): string | undefined =>
    records === 0 ? undefined : `${records}, changed ${formatTime(changedAt)}`;
  const rows = kreise.map(({ ags, units, resources, organisations, statistics, staleStatistics }) => [
    ags,
    cell(units),
    cell(resources),
    cell(organisations),
    cell(statistics),
    staleStatistics,
  ]);
  const head = ["Kreis", "Units", "Resources", "Organisations", "Statistics", "Stale rows"];
  printResult(options, { kreise }, formatTable(head, rows, "The LDB is empty."));
}

export async function exportDataset(dataset: DatasetName, options: LdbExportOptions): Promise<void> {
  const format = formatOf(options);
  const records = await asLdbAdmin(options, (admin) => admin.exportRecords(dataset, options.area));
  await writeRecords(format, { title: dataset, fields: new FieldNames(dataset).usedIn(records), records }, options);
}

async function writeRows({ dataset, rows }: ImportPlan, options: LdbImportOptions): Promise<ImportResult> {
  const owner = resolveOid(options, options.owner);
  const records = rows.map(({ record }) => record);
  const outcome = await asLdbAdmin(options, (admin) => admin.importRecords(dataset, owner, records));
  const refused = outcome.refused.map(({ index, id, error, reason }) => {
    return { line: rows[index]?.line ?? 0, id, code: error, text: reason };
  });
  return { written: outcome.accepted, unchanged: outcome.unchanged, refused, unconfirmed: [] };
}

export function importForOwner(path: string, options: LdbImportOptions): Promise<void> {
  return importTableFile(path, options, (plan) => writeRows(plan, options));
}
