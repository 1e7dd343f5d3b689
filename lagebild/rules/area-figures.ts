/** Counts the open Lagen, running Einsätze and free units of each Kreis, for the map and the tables of the overview. */
import { kreisOf } from "./kreise.js";
import type { LageSummary } from "./lage-summary.js";
import { textIn, UNITS, type LdbRecord } from "./ldb-datasets.js";
import { sumOf } from "./statistics.js";

export interface AreaFigures {
  lagen: number;
  exercises: number;
  /** The running Einsätze. It is undefined where nothing is reported, which is not the same as 0. */
  missions?: number;
  missionsOld: boolean;
  available?: number;
  units?: number;
}

export interface AreaData {
  lagen: Pick<LageSummary, "ags" | "exercise">[];
  statistics: LdbRecord[];
  units: LdbRecord[];
}

/** This key stands in for an AGS where a Lage, a unit or a row of statistics lies in no single Kreis. */
export const ELSEWHERE = "";

export function figuresOf({ lagen, statistics, units }: AreaData, nowMs: number): AreaFigures {
  const { figures, old } = sumOf([], statistics, nowMs);
  const exercises = lagen.filter(({ exercise }) => exercise).length;
  const available = units.filter((unit) => UNITS.available.includes(textIn(unit, UNITS.status) ?? "")).length;
  const ofUnits = units.length > 0 && { available, units: units.length };
  return { lagen: lagen.length - exercises, exercises, missions: figures[0], missionsOld: old, ...ofUnits };
}

/** Returns a function that gives the figures for a Kreis's AGS, or for `ELSEWHERE`. */
export function figuresByKreis({ lagen, statistics, units }: AreaData, nowMs: number): (ags: string) => AreaFigures {
  const areas = new Map<string, AreaData>();
  const at = (ags: string | undefined): AreaData => {
    const key = kreisOf(ags)?.ags ?? ELSEWHERE;
    if (!areas.has(key)) areas.set(key, { lagen: [], statistics: [], units: [] });
    return areas.get(key)!;
  };
  for (const lage of lagen) at(lage.ags).lagen.push(lage);
  for (const row of statistics) at(textIn(row, "Area")).statistics.push(row);
  for (const unit of units) at(textIn(unit, UNITS.area)).units.push(unit);
  return (ags) => figuresOf(at(ags), nowMs);
}
