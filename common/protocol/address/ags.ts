/**
 * The AGS (Amtlicher Gemeindeschlüssel) names an area by eight digits: two for the Land, one for the Regierungsbezirk,
 * two for the Kreis and three for the Gemeinde. The lower levels of a larger area are zeros.
 */
const LEVEL_ENDS = [2, 3, 5, 8];

/** The digits of an AGS up to its last level that is not all zeros: `05158000` gives `05158`. */
export function areaPrefix(ags: string): string {
  const end = LEVEL_ENDS.find((digits) => /^0*$/.test(ags.slice(digits)));
  return ags.slice(0, end);
}

export function areaCovers(area: string, ags: string): boolean {
  return ags.startsWith(areaPrefix(area));
}

/** The AGS within the OID of a German Lagemodul or participant. It is undefined for any other OID. */
export function agsOf(root: string, oid: string): string | undefined {
  const germany = `${root}.1.276.`;
  if (!oid.startsWith(germany)) return undefined;
  const [land, , bezirk, kreis, gemeinde] = oid.slice(germany.length).split(".");
  if (!land || !bezirk || !kreis || !gemeinde) return undefined;
  const ags = land.padStart(2, "0") + bezirk + kreis.padStart(2, "0") + gemeinde.padStart(3, "0");
  return ags.length === 8 ? ags : undefined;
}

/** The OID of an area's Lagemodul. Organisation 1 is the non-police emergency services. */
export function lagemodulOid(root: string, ags: string, number = 1, organisation = 1): string {
  const [land, bezirk, kreis, gemeinde] = LEVEL_ENDS.map((end, i) => Number(ags.slice(LEVEL_ENDS[i - 1] ?? 0, end)));
  return [root, 1, 276, land, organisation, bezirk, kreis, gemeinde, number].join(".");
}
