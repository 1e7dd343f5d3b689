/** What the LDB stores under one id, and the record that readers see of it. */
import type { Dataset, LdbFields } from "./datasets.js";
import { flattenLayers, type Layer } from "./field-merge.js";
import type { ChangeTime } from "./change-time.js";

export interface StoredLdbRecord {
  owner: string;
  /** Newest first. A deleted record has none. */
  layers: Layer[];
  /** When the message that created it was accepted. */
  openedAt: number;
  /** The latest deletion under this id. Nothing older applies, even once the id is in use again. */
  deletedAt?: ChangeTime;
  /** A deletion that came too late to apply, because the record had newer changes. */
  lateDeletion?: ChangeTime;
  changedAt: number;
  statusChangedAt?: number;
}

export function isLive(
  stored: StoredLdbRecord | undefined,
): stored is StoredLdbRecord & { layers: [Layer, ...Layer[]] } {
  return stored !== undefined && stored.layers.length > 0;
}

/** The fields that its owner wrote. A resource or organisation lies at the AGS in its id unless it says otherwise. */
export function writtenFieldsOf(dataset: Dataset, id: string, stored: StoredLdbRecord): LdbFields {
  const fields = flattenLayers(stored.layers, dataset.numberedLists);
  if (!dataset.idField) return fields;
  fields[dataset.areaField] ??= id.slice(0, 8);
  return { [dataset.idField]: id, ...fields };
}

export function visibleRecordOf(dataset: Dataset, id: string, stored: StoredLdbRecord): LdbFields {
  const record = writtenFieldsOf(dataset, id, stored);
  record.ChangedAt = new Date(stored.changedAt).toISOString();
  if (stored.statusChangedAt !== undefined) record.StatusChangedAt = new Date(stored.statusChangedAt).toISOString();
  record.Owner = stored.owner;
  return record;
}

/** The entry with these layers. Its times move only if a value does: a newer `AlterationDate` alone is no change. */
export function withLayers(
  dataset: Dataset,
  id: string,
  stored: StoredLdbRecord,
  layers: Layer[],
  now: number,
): StoredLdbRecord {
  const next = { ...stored, layers };
  const [before, after] = [
    isLive(stored) ? writtenFieldsOf(dataset, id, stored) : {},
    writtenFieldsOf(dataset, id, next),
  ];
  const differs = (key: string): boolean => key !== "AlterationDate" && before[key] !== after[key];
  if (Object.keys(after).some(differs) || Object.keys(before).some(differs)) next.changedAt = now;
  if (dataset.statusField && differs(dataset.statusField)) next.statusChangedAt = now;
  return next;
}
