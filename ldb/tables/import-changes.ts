/**
 * Compares a row of an import with the record that the LDB holds. `vidal import` and the management API both use it.
 */
import { fieldOf } from "../../schemas/index.js";
import { STEERING_KEYS } from "../rules/datasets.js";
import { IMPORTABLE_DATASETS, type ImportableDatasetName, type LdbRecord } from "./dataset-columns.js";

function instant(time: unknown): number {
  return typeof time === "string" ? Date.parse(time) : NaN;
}

/** The row's fields whose values are not the stored ones. Times compare as instants. */
function differingFields(dataset: ImportableDatasetName, row: LdbRecord, stored: LdbRecord): string[] {
  const { type, id, area } = IMPORTABLE_DATASETS[dataset];
  return Object.keys(row).filter((name) => {
    // Without an AGS of its own, a record has the one in its id.
    if (name === area && row[name] === null) return stored[name] !== String(row[id]).slice(0, 8);
    if (STEERING_KEYS.has(name) || name === "AlterationDate" || row[name] === (stored[name] ?? null)) return false;
    return fieldOf(type, name)?.kind !== "time" || instant(row[name]) !== instant(stored[name]);
  });
}

/**
 * Whether the row would change nothing, and so need not be sent. A row for another participant's record never counts as
 * applied, so that the LDB refuses it and names the owner.
 */
export function isApplied(
  dataset: ImportableDatasetName,
  row: LdbRecord,
  stored: LdbRecord | undefined,
  owner: string,
): boolean {
  if (row.DeleteRecord === true) return stored === undefined;
  return stored?.Owner === owner && differingFields(dataset, row, stored).length === 0;
}

/**
 * The LDB confirms a change even if it is older than the stored values and has no effect. Given the record as it is
 * after the write, this names what the LDB has kept. It returns undefined if the whole row was applied.
 */
export function outdatedText(
  dataset: ImportableDatasetName,
  row: LdbRecord,
  stored: LdbRecord | undefined,
  owner: string,
): string | undefined {
  if (isApplied(dataset, row, stored, owner)) return undefined;
  const kept = !stored ? "deletion" : differingFields(dataset, row, stored).join(", ") || "record";
  return `The LDB keeps its newer ${kept}. To overrule that, empty this row's AlterationDate.`;
}

/**
 * Restores the seconds of a row's `AlterationDate`. Excel drops them when it saves a CSV file, which would make an
 * edited export older than the record that it came from.
 */
export function recordToSend(row: LdbRecord, stored: LdbRecord | undefined): LdbRecord {
  const AlterationDate = stored?.AlterationDate ?? null;
  const lostItsSeconds = instant(row.AlterationDate) === Math.floor(instant(AlterationDate) / 60_000) * 60_000;
  return lostItsSeconds ? { ...row, AlterationDate } : row;
}
