import type { Store } from "./store.js";
import { DAY_MS } from "../time/units.js";

/**
 * Returns the time before which rows may be deleted. A row must be `days` old, and must also be followed by that many
 * different days with rows, so that a clock which jumps ahead deletes nothing early. `column` needs an index.
 */
export function retentionCutoff(
  store: Pick<Store, "get">,
  table: string,
  column: string,
  days: number,
  now: number,
): number {
  let since = Number.MAX_SAFE_INTEGER;
  for (let counted = 0; counted < days; counted++) {
    const sql = `SELECT max(${column}) AS time FROM ${table} WHERE ${column} < ?`;
    const time = store.get<{ time: number | null }>(sql, since)?.time ?? undefined;
    if (time === undefined) return 0;
    since = Math.floor(time / DAY_MS) * DAY_MS;
  }
  return Math.min(since, now - days * DAY_MS);
}
