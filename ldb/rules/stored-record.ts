/**
 * What the LDB stores under one id, and the LDB record that readers see of it. A `StoredLdbRecord` goes to Redis as
 * JSON, so its property names are part of the data's format.
 */
import type { ChangeTime } from "./change-time.js";
import type { Dataset, LdbFields } from "./datasets.js";
import { flattenLayers, type Layer } from "./field-merge.js";

export interface StoredLdbRecord {
  owner: string;
  /** What is left of each change, newest first. A deleted record has no layers, and stays as a tombstone. */
  layers: Layer[];
  /** When the sender's Lagemodul accepted the message that created the record. */
  openedAt: number;
  /** The time of the latest deletion under this id. No older change applies, even once the id is in use again. */
  deletedAt?: ChangeTime;
  /**
   * The time of a deletion that could not be applied, because the record had newer changes that make no whole record.
   */
  lateDeletion?: ChangeTime;
  /** When a value last changed, by the LDB's own clock. */
  changedAt: number;
  statusChangedAt?: number;
}

export function isLive(
  stored: StoredLdbRecord | undefined,
): stored is StoredLdbRecord & { layers: [Layer, ...Layer[]] } {
  return stored !== undefined && stored.layers.length > 0;
}

/** The fields that the record's owner has written. A record without an AGS of its own lies at the AGS in its id. */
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

/**
 * Returns the record with new layers. `changedAt` and `statusChangedAt` move only if a value changes, and a new
 * `AlterationDate` alone does not count as one.
 */
export function withLayers(
  dataset: Dataset,
  id: string,
  stored: StoredLdbRecord,
  layers: Layer[],
  now: number,
): StoredLdbRecord {
  const next = { ...stored, layers };
  const before = isLive(stored) ? writtenFieldsOf(dataset, id, stored) : {};
  const after = writtenFieldsOf(dataset, id, next);
  const differs = (key: string): boolean => key !== "AlterationDate" && before[key] !== after[key];
  if (Object.keys(after).some(differs) || Object.keys(before).some(differs)) next.changedAt = now;
  if (dataset.statusField && differs(dataset.statusField)) next.statusChangedAt = now;
  return next;
}
