/** The Einsatzstatistik, summed by Kreis, by keyword, or by both. */
import { areaCovers } from "../../common/protocol/address/ags.js";
import { areaName } from "./kreise.js";
import { textIn, type LdbRecord } from "./ldb-datasets.js";
import { CASUALTIES } from "./report-fields.js";

/**
 * A row is old after two reporting periods. The LDB marks such rows too, but cached rows go on ageing after the fetch.
 */
const OLD_MS = 30 * 60_000;

export const SUMMED_FIELDS = [
  { name: "MissionsActive", short: "Laufend" },
  { name: "MissionsAnnounced", short: "Vorangemeldet" },
  { name: "MissionsFinished", short: "Zu beenden" },
  ...CASUALTIES.slice(0, -1),
  { name: "PersonsInvolved", short: "Betroffen" },
  { name: "ResourcesAlarmed", short: "Einsatzmittel" },
];

export interface StatisticsSum {
  names: string[];
  /** The sums in the order of `SUMMED_FIELDS`. A sum is undefined if no row has that figure. */
  figures: (number | undefined)[];
  /** The time of the oldest row with running Einsätze, or if there is none, of the newest row. */
  at?: string;
  old: boolean;
}

function timeOfRow(row: LdbRecord): string {
  return textIn(row, "AlterationDate") ?? textIn(row, "ChangedAt") ?? "";
}

function isOldRow(row: LdbRecord, nowMs: number): boolean {
  return row.Stale === true || nowMs - Date.parse(timeOfRow(row)) > OLD_MS;
}

export function areaOfRow(row: LdbRecord): string {
  return areaName(textIn(row, "Area"));
}

export function keywordOf(row: LdbRecord): string {
  return textIn(row, "MissionType") ?? textIn(row, "MissionDescription") ?? `Stichwort Nr. ${textIn(row, "MissionID")}`;
}

export function filterRows(rows: LdbRecord[], area: string, keyword: string): LdbRecord[] {
  return rows.filter(
    (row) => (!area || areaCovers(area, textIn(row, "Area") ?? "")) && (!keyword || keywordOf(row) === keyword),
  );
}

export function sumOf(names: string[], rows: LdbRecord[], nowMs: number): StatisticsSum {
  const figures = SUMMED_FIELDS.map(({ name }) => {
    const given = rows.map((row) => row[name]).filter((value) => typeof value === "number");
    return given.length > 0 ? given.reduce((sum, value) => sum + value) : undefined;
  });
  // A keyword that ended at 0 is not reported again, and must not make a fresh sum look old.
  const running = rows.filter((row) => Number(row.MissionsActive ?? 0) > 0);
  const byAge = (running.length > 0 ? running : rows).toSorted(
    (one, other) => Date.parse(timeOfRow(one)) - Date.parse(timeOfRow(other)),
  );
  const datingRow = running.length > 0 ? byAge[0] : byAge.at(-1);
  return {
    names,
    figures,
    at: datingRow && timeOfRow(datingRow),
    old: datingRow !== undefined && isOldRow(datingRow, nowMs),
  };
}

/** Sums the rows that agree in all `keys`. The sums with the most running Einsätze come first. */
export function sumsBy(rows: LdbRecord[], keys: ((row: LdbRecord) => string)[], nowMs: number): StatisticsSum[] {
  const groups = new Map<string, LdbRecord[]>();
  for (const row of rows) {
    const key = JSON.stringify(keys.map((keyOf) => keyOf(row)));
    const group = groups.get(key) ?? [];
    group.push(row);
    groups.set(key, group);
  }
  const sums = [...groups].map(([key, group]) => sumOf(JSON.parse(key) as string[], group, nowMs));
  return sums.sort(
    (one, other) =>
      (other.figures[0] ?? 0) - (one.figures[0] ?? 0) || one.names.join().localeCompare(other.names.join(), "de"),
  );
}
