/** The kontinuierliche Einsatzstatistik (Feinkonzept 3.3.6). */
import { STATISTICS, type Fields } from "./datasets.js";
import { withLayers, type Entry } from "./entry.js";
import { isOlder, type Stamp } from "./stamp.js";

const STALE_AFTER_PERIODS = 2;

export interface StatisticsRow {
  sender: string;
  at: Stamp;
  /** One of a report's `Items`, with the report's own fields. */
  fields: Fields;
}

/** Each Leitstelle has rows of its own, so none can overwrite or block another's. Ids sort as the lists must. */
export function rowId({ sender, fields }: StatisticsRow): string {
  const arcs = sender.split(".").map((arc) => String(arc.length).padStart(3, "0") + arc);
  return `${arcs.join("")}-${fields.Area}-${String(fields.MissionID).padStart(2, "0")}`;
}

/** A row replaces the one before it whole, unless it is older. */
export function replaceRow(entry: Entry | undefined, row: StatisticsRow, now: number): Entry {
  const { sender, at, fields } = row;
  const current = entry ?? { owner: sender, layers: [], openedAt: now, changedAt: now };
  if (current.layers[0] && isOlder(at, current.layers[0].at)) return current;
  const layer = { at, fields: { AlterationDate: new Date(at[0]).toISOString(), ...fields } };
  return withLayers(STATISTICS, rowId(row), current, [layer], now);
}

export function isStale(entry: Entry, periodMinutes: number, now: number): boolean {
  return now - (entry.layers[0]?.at[0] ?? 0) > STALE_AFTER_PERIODS * periodMinutes * 60_000;
}
