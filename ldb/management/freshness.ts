import type { KreisFreshness } from "../../common/admin/api/ldb-schemas.js";
import type { Dataset, LdbFields } from "../rules/datasets.js";

/** Adds one record to the row of the Kreis in which it lies. */
export function addToFreshness(rows: Map<string, KreisFreshness>, dataset: Dataset, record: LdbFields): void {
  const ags = `${String(record[dataset.areaField]).slice(0, 5)}000`;
  const none = (): { records: number } => ({ records: 0 });
  const row = rows.get(ags) ?? {
    ags,
    units: none(),
    resources: none(),
    organisations: none(),
    statistics: none(),
    staleStatistics: 0,
  };
  const ofDataset: KreisFreshness["units"] = row[dataset.name];
  ofDataset.records++;
  const changedAt = String(record.ChangedAt);
  if (changedAt > (ofDataset.changedAt ?? "")) ofDataset.changedAt = changedAt;
  if (record.Stale === true) row.staleStatistics++;
  rows.set(ags, row);
}
