import { BEZIRKE, KREISE } from "../../rules/kreise.js";

type Option = [value: string, label: string];

export const KREIS_OPTIONS = KREISE.map(({ ags, name }): Option => [
  ags,
  name.startsWith("Kreis ") ? `${name.slice(6)} (Kreis)` : name,
]).sort(([, one], [, other]) => one.localeCompare(other, "de"));

export const AREA_OPTIONS: Option[] = [
  ["", "ganz NRW"],
  ...BEZIRKE.map(({ ags, name }): Option => [ags, name]),
  ...KREIS_OPTIONS,
];

/** Returns the AGS that `?gebiet=` names, or an empty string for all of NRW. */
export function areaIn(query: URLSearchParams): string {
  return AREA_OPTIONS.find(([ags]) => ags === query.get("gebiet"))?.[0] ?? "";
}
