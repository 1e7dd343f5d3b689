/** What a table's row would change in the record that the LDB holds. */
import { fieldOf } from "../../schemas/index.js";
import { IMPORTABLE, STEERING, type Importable, type LdbRecord } from "./datasets.js";
import type { PlannedRow } from "./import-plan.js";

function instant(time: unknown): number {
  return typeof time === "string" ? Date.parse(time) : NaN;
}

/** The row's fields whose values are not the stored ones. Times compare as instants. */
export function differingFields(dataset: Importable, row: LdbRecord, stored: LdbRecord): string[] {
  return Object.keys(row).filter((name) => {
    if (STEERING.has(name) || name === "AlterationDate" || row[name] === (stored[name] ?? null)) return false;
    return fieldOf(IMPORTABLE[dataset].type, name)?.kind !== "time" || instant(row[name]) !== instant(stored[name]);
  });
}

/** Whether the LDB is already as the row wants it. Someone else's record never is: the LDB shall say whose it is. */
export function isApplied(dataset: Importable, row: LdbRecord, stored: LdbRecord | undefined, owner: string): boolean {
  if (row.DeleteRecord === true) return stored === undefined;
  return stored?.Owner === owner && differingFields(dataset, row, stored).length === 0;
}

/**
 * A row that was exported from the record's present state and then edited still has that state's `AlterationDate`.
 * The edit is newer than that, so it goes without one. Excel drops the seconds when it saves a CSV file.
 */
export function recordToSend({ record, exportedAt }: PlannedRow, stored: LdbRecord | undefined): LdbRecord {
  const isSame = (exported: unknown, kept: unknown): boolean => {
    const stepMs = instant(exported) % 60_000 === 0 ? 60_000 : 1000;
    return Math.floor(instant(exported) / stepMs) === Math.floor(instant(kept) / stepMs);
  };
  if (!isSame(exportedAt, stored?.ChangedAt) || !isSame(record.AlterationDate, stored?.AlterationDate)) return record;
  const { AlterationDate, ...edit } = record;
  return edit;
}
