/** The Einsatzstatistik, summed by Kreis, by keyword, or by both. */
import { areaCovers } from "../../common/protocol/address/ags.js";
import { areaName } from "./kreise.js";
import { CASUALTIES } from "./report-fields.js";
import { textIn, type LdbRecord } from "./ldb-datasets.js";

/** Two reporting periods. The LDB marks rows so too, but our copy of them goes on ageing. */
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
  /** In the order of `SUMMED_FIELDS`; undefined where no row has the figure. */
  figures: (number | undefined)[];
  /** Of the oldest row that adds to it. */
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
  const adding = rows.filter((row) => Number(row.MissionsActive ?? 0) > 0);
  const byAge = (adding.length > 0 ? adding : rows).toSorted(
    (one, other) => Date.parse(timeOfRow(one)) - Date.parse(timeOfRow(other)),
  );
  const telling = adding.length > 0 ? byAge[0] : byAge.at(-1);
  return { names, figures, at: telling && timeOfRow(telling), old: telling !== undefined && isOldRow(telling, nowMs) };
}

/** Those with the most running Einsätze come first. */
export function sumsBy(rows: LdbRecord[], keys: ((row: LdbRecord) => string)[], nowMs: number): StatisticsSum[] {
  const groups = new Map<string, LdbRecord[]>();
  for (const row of rows) {
    const key = JSON.stringify(keys.map((keyOf) => keyOf(row)));
    if (!groups.get(key)?.push(row)) groups.set(key, [row]);
  }
  const sums = [...groups].map(([key, group]) => sumOf(JSON.parse(key) as string[], group, nowMs));
  return sums.sort(
    (one, other) =>
      (other.figures[0] ?? 0) - (one.figures[0] ?? 0) || one.names.join().localeCompare(other.names.join(), "de"),
  );
}
