/** The rules for the kontinuierliche Einsatzstatistik (Feinkonzept 3.3.6). */
import { isOlder, type ChangeTime } from "./change-time.js";
import { STATISTICS, type LdbFields } from "./datasets.js";
import { withLayers, type StoredLdbRecord } from "./stored-record.js";

const STALE_AFTER_PERIODS = 2;

export interface StatisticsRow {
  sender: string;
  at: ChangeTime;
  /** One of a report's `Items`, with the report's own fields. */
  fields: LdbFields;
}

/**
 * A row's id contains its sender, so no Leitstelle can overwrite or block another's rows. Each arc of the OID is
 * prefixed with its length, so that ids sort as text in the order that lists must have: by OID, `Area` and `MissionID`.
 */
export function statisticsRowId({ sender, fields }: StatisticsRow): string {
  const arcs = sender.split(".").map((arc) => String(arc.length).padStart(3, "0") + arc);
  return `${arcs.join("")}-${fields.Area}-${String(fields.MissionID).padStart(2, "0")}`;
}

/** A row of statistics is not merged field by field. It replaces the stored row whole, unless it is older. */
export function replaceStatisticsRow(
  stored: StoredLdbRecord | undefined,
  row: StatisticsRow,
  now: number,
): StoredLdbRecord {
  const { sender, at, fields } = row;
  const current = stored ?? { owner: sender, layers: [], openedAt: now, changedAt: now };
  if (current.layers[0] && isOlder(at, current.layers[0].at)) return current;
  const layer = { at, fields: { AlterationDate: new Date(at[0]).toISOString(), ...fields } };
  return withLayers(STATISTICS, statisticsRowId(row), current, [layer], now);
}

export function isStale(stored: StoredLdbRecord, periodMinutes: number, now: number): boolean {
  return now - (stored.layers[0]?.at[0] ?? 0) > STALE_AFTER_PERIODS * periodMinutes * 60_000;
}
