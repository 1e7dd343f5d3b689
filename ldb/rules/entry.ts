/** What the LDB stores under one id, and the record that readers see of it. */
import type { Dataset, Fields } from "./datasets.js";
import { flatten, type Layer } from "./layers.js";
import type { Stamp } from "./stamp.js";

export interface Entry {
  owner: string;
  /** Newest first. A deleted record has none. */
  layers: Layer[];
  /** When the message that created it was accepted. */
  openedAt: number;
  /** The latest deletion under this id. Nothing older applies, even once the id is in use again. */
  deletedAt?: Stamp;
  /** A deletion that came too late to apply, because the record had newer changes. */
  lateDeletion?: Stamp;
  changedAt: number;
  statusChangedAt?: number;
}

export function exists(entry: Entry | undefined): entry is Entry & { layers: [Layer, ...Layer[]] } {
  return entry !== undefined && entry.layers.length > 0;
}

/** The fields that its owner wrote. A resource or organisation lies at the AGS in its id unless it says otherwise. */
export function contentOf(dataset: Dataset, id: string, entry: Entry): Fields {
  const fields = flatten(entry.layers, dataset.numbered);
  if (!dataset.id) return fields;
  fields[dataset.area] ??= id.slice(0, 8);
  return { [dataset.id]: id, ...fields };
}

export function recordOf(dataset: Dataset, id: string, entry: Entry): Fields {
  const record = contentOf(dataset, id, entry);
  record.ChangedAt = new Date(entry.changedAt).toISOString();
  if (entry.statusChangedAt !== undefined) record.StatusChangedAt = new Date(entry.statusChangedAt).toISOString();
  record.Owner = entry.owner;
  return record;
}

/** The entry with these layers. Its times move only if a value does: a newer `AlterationDate` alone is no change. */
export function withLayers(dataset: Dataset, id: string, entry: Entry, layers: Layer[], now: number): Entry {
  const next = { ...entry, layers };
  const [before, after] = [exists(entry) ? contentOf(dataset, id, entry) : {}, contentOf(dataset, id, next)];
  const differs = (key: string): boolean => key !== "AlterationDate" && before[key] !== after[key];
  if (Object.keys(after).some(differs) || Object.keys(before).some(differs)) next.changedAt = now;
  if (dataset.status && differs(dataset.status)) next.statusChangedAt = now;
  return next;
}
