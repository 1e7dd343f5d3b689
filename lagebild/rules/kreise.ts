/** NRW's 53 Kreise and kreisfreie Städte, and our own layout of one tile for each. */
import { AREA_NAMES } from "../../common/protocol/address/area-names.js";

export type Position = [lon: number, lat: number];

export interface Kreis {
  ags: string;
  name: string;
  /** A name that fits a tile. */
  short: string;
  column: number;
  row: number;
  /**
   * The middle of the Kreis, to within about ten kilometres, read off the VG5000 (© GeoBasis-DE / BKG 2021,
   * dl-de/by-2-0, Daten verändert).
   */
  centre: Position;
}

type Row = [key: string, column: number, row: number, ...Position, short?: string];

const ROWS: Row[] = [
  ["05111", 2, 5, 6.8, 51.25],
  ["05112", 1, 3, 6.75, 51.45],
  ["05113", 3, 3, 7.0, 51.45],
  ["05114", 1, 4, 6.6, 51.35],
  ["05116", 0, 5, 6.4, 51.15, "M’gladbach"],
  ["05117", 2, 4, 6.9, 51.4, "Mülheim"],
  ["05119", 2, 3, 6.85, 51.5],
  ["05120", 4, 6, 7.2, 51.2],
  ["05122", 3, 6, 7.05, 51.15],
  ["05124", 3, 5, 7.15, 51.25],
  ["05154", 0, 2, 6.25, 51.65],
  ["05158", 3, 4, 6.95, 51.3],
  ["05162", 1, 5, 6.65, 51.2, "Neuss"],
  ["05166", 0, 4, 6.35, 51.3],
  ["05170", 1, 2, 6.6, 51.6],
  ["05314", 2, 8, 7.1, 50.7],
  ["05315", 2, 7, 6.95, 50.95],
  ["05316", 2, 6, 7.0, 51.05],
  ["05334", 0, 7, 6.15, 50.75, "Aachen"],
  ["05358", 1, 7, 6.45, 50.8],
  ["05362", 1, 6, 6.75, 50.9, "Rhein-Erft"],
  ["05366", 1, 8, 6.6, 50.55],
  ["05370", 0, 6, 6.15, 51.05],
  ["05374", 5, 6, 7.5, 51.05, "Oberberg"],
  ["05378", 3, 7, 7.2, 51.0, "Rhein-Berg"],
  ["05382", 3, 8, 7.35, 50.8, "Rhein-Sieg"],
  ["05512", 2, 2, 6.9, 51.55],
  ["05513", 3, 2, 7.05, 51.55, "Gelsenk."],
  ["05515", 4, 1, 7.65, 51.95],
  ["05554", 2, 1, 6.9, 52.0],
  ["05558", 3, 1, 7.4, 51.85],
  ["05562", 4, 2, 7.2, 51.65, "Recklingh."],
  ["05566", 4, 0, 7.55, 52.25],
  ["05570", 5, 1, 7.95, 51.9],
  ["05711", 7, 1, 8.5, 52.0],
  ["05754", 6, 1, 8.35, 51.85],
  ["05758", 7, 0, 8.65, 52.15],
  ["05762", 8, 2, 9.2, 51.7],
  ["05766", 8, 1, 9.0, 52.0],
  ["05770", 8, 0, 8.7, 52.35, "Minden-L."],
  ["05774", 7, 2, 8.7, 51.65],
  ["05911", 4, 4, 7.25, 51.45],
  ["05913", 5, 3, 7.45, 51.5],
  ["05914", 5, 4, 7.5, 51.35],
  ["05915", 6, 2, 7.85, 51.65],
  ["05916", 4, 3, 7.2, 51.55],
  ["05954", 4, 5, 7.3, 51.35, "Ennepe-R."],
  ["05958", 6, 4, 8.4, 51.3, "Hochsauerl."],
  ["05962", 5, 5, 7.7, 51.25, "Märk. Kreis"],
  ["05966", 6, 5, 8.0, 51.1],
  ["05970", 6, 6, 8.2, 50.9, "Siegen-W."],
  ["05974", 6, 3, 8.2, 51.55],
  ["05978", 5, 2, 7.65, 51.55],
];

export const LAND = "05000000";

export const KREISE: Kreis[] = ROWS.map(([key, column, row, lon, lat, short]): Kreis => {
  const name = AREA_NAMES.get(`${key}000`)!;
  return {
    ags: `${key}000`,
    name,
    short: short ?? name.replace(/^Kreis /, ""),
    column,
    row,
    centre: [lon, lat],
  };
}).sort((one, other) => one.short.localeCompare(other.short, "de"));

export const BEZIRKE = [...AREA_NAMES]
  .filter(([ags]) => ags !== LAND && ags === bezirkOf(ags))
  .map(([ags, name]) => ({ ags, name }))
  .sort((one, other) => one.name.localeCompare(other.name, "de"));

const BY_KEY = new Map(KREISE.map((kreis) => [kreis.ags.slice(0, 5), kreis]));

/** Returns the Kreis in which an AGS lies, or undefined for a Bezirk, the Land, and everything outside NRW. */
export function kreisOf(ags: string | undefined): Kreis | undefined {
  return BY_KEY.get(ags?.slice(0, 5) ?? "");
}

export function bezirkOf(ags: string): string {
  return `${ags.slice(0, 3)}00000`;
}

export function areaName(ags: string | undefined): string {
  if (!ags) return "ohne Gebiet";
  return kreisOf(ags)?.name ?? AREA_NAMES.get(ags) ?? `Gebiet ${ags}`;
}
