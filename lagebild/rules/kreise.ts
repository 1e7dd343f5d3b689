/** NRW's 53 Kreise and kreisfreie Städte, and our own layout of one tile for each. */

export type Position = [lon: number, lat: number];

export interface Kreis {
  ags: string;
  name: string;
  /** Its usual licence plate, and a name that fits a tile. */
  plate: string;
  short: string;
  column: number;
  row: number;
  /** To within a few kilometres. */
  centre: Position;
}

type Row = [key: string, name: string, plate: string, column: number, row: number, ...Position, short?: string];

const ROWS: Row[] = [
  ["05111", "Düsseldorf", "D", 2, 5, 6.8, 51.25],
  ["05112", "Duisburg", "DU", 1, 3, 6.75, 51.45],
  ["05113", "Essen", "E", 3, 3, 7.0, 51.45],
  ["05114", "Krefeld", "KR", 1, 4, 6.6, 51.35],
  ["05116", "Mönchengladbach", "MG", 0, 5, 6.4, 51.15, "M’gladbach"],
  ["05117", "Mülheim an der Ruhr", "MH", 2, 4, 6.9, 51.4, "Mülheim"],
  ["05119", "Oberhausen", "OB", 2, 3, 6.85, 51.5],
  ["05120", "Remscheid", "RS", 4, 6, 7.2, 51.2],
  ["05122", "Solingen", "SG", 3, 6, 7.05, 51.15],
  ["05124", "Wuppertal", "W", 3, 5, 7.15, 51.25],
  ["05154", "Kreis Kleve", "KLE", 0, 2, 6.25, 51.65],
  ["05158", "Kreis Mettmann", "ME", 3, 4, 7.0, 51.2],
  ["05162", "Rhein-Kreis Neuss", "NE", 1, 5, 6.65, 51.2, "Neuss"],
  ["05166", "Kreis Viersen", "VIE", 0, 4, 6.35, 51.3],
  ["05170", "Kreis Wesel", "WES", 1, 2, 6.6, 51.6],
  ["05314", "Bonn", "BN", 2, 8, 7.1, 50.7],
  ["05315", "Köln", "K", 2, 7, 6.95, 50.95],
  ["05316", "Leverkusen", "LEV", 2, 6, 7.0, 51.05],
  ["05334", "Städteregion Aachen", "AC", 0, 7, 6.2, 50.7, "Aachen"],
  ["05358", "Kreis Düren", "DN", 1, 7, 6.45, 50.8],
  ["05362", "Rhein-Erft-Kreis", "BM", 1, 6, 6.75, 50.9, "Rhein-Erft"],
  ["05366", "Kreis Euskirchen", "EU", 1, 8, 6.6, 50.55],
  ["05370", "Kreis Heinsberg", "HS", 0, 6, 6.15, 51.05],
  ["05374", "Oberbergischer Kreis", "GM", 5, 6, 7.5, 51.05, "Oberberg"],
  ["05378", "Rheinisch-Bergischer Kreis", "GL", 3, 7, 7.2, 51.0, "Rhein-Berg"],
  ["05382", "Rhein-Sieg-Kreis", "SU", 3, 8, 7.25, 50.75, "Rhein-Sieg"],
  ["05512", "Bottrop", "BOT", 2, 2, 6.9, 51.55],
  ["05513", "Gelsenkirchen", "GE", 3, 2, 7.05, 51.55, "Gelsenk."],
  ["05515", "Münster", "MS", 4, 1, 7.65, 51.95],
  ["05554", "Kreis Borken", "BOR", 2, 1, 6.85, 52.0],
  ["05558", "Kreis Coesfeld", "COE", 3, 1, 7.4, 51.85],
  ["05562", "Kreis Recklinghausen", "RE", 4, 2, 7.2, 51.65, "Recklingh."],
  ["05566", "Kreis Steinfurt", "ST", 4, 0, 7.55, 52.25],
  ["05570", "Kreis Warendorf", "WAF", 5, 1, 7.95, 51.9],
  ["05711", "Bielefeld", "BI", 7, 1, 8.5, 52.0],
  ["05754", "Kreis Gütersloh", "GT", 6, 1, 8.4, 51.95],
  ["05758", "Kreis Herford", "HF", 7, 0, 8.65, 52.15],
  ["05762", "Kreis Höxter", "HX", 8, 2, 9.2, 51.7],
  ["05766", "Kreis Lippe", "LIP", 8, 1, 9.0, 52.0],
  ["05770", "Kreis Minden-Lübbecke", "MI", 8, 0, 8.7, 52.35, "Minden-L."],
  ["05774", "Kreis Paderborn", "PB", 7, 2, 8.7, 51.65],
  ["05911", "Bochum", "BO", 4, 4, 7.25, 51.45],
  ["05913", "Dortmund", "DO", 5, 3, 7.45, 51.5],
  ["05914", "Hagen", "HA", 5, 4, 7.5, 51.35],
  ["05915", "Hamm", "HAM", 6, 2, 7.85, 51.65],
  ["05916", "Herne", "HER", 4, 3, 7.2, 51.55],
  ["05954", "Ennepe-Ruhr-Kreis", "EN", 4, 5, 7.3, 51.35, "Ennepe-R."],
  ["05958", "Hochsauerlandkreis", "HSK", 6, 4, 8.4, 51.3, "Hochsauerl."],
  ["05962", "Märkischer Kreis", "MK", 5, 5, 7.7, 51.25, "Märk. Kreis"],
  ["05966", "Kreis Olpe", "OE", 6, 5, 8.0, 51.1],
  ["05970", "Kreis Siegen-Wittgenstein", "SI", 6, 6, 8.2, 50.9, "Siegen-W."],
  ["05974", "Kreis Soest", "SO", 6, 3, 8.2, 51.55],
  ["05978", "Kreis Unna", "UN", 5, 2, 7.65, 51.55],
];

export const LAND = "05000000";

export const KREISE: Kreis[] = ROWS.map(([key, name, plate, column, row, lon, lat, short]): Kreis => {
  return {
    ags: `${key}000`,
    name,
    plate,
    short: short ?? name.replace(/^Kreis /, ""),
    column,
    row,
    centre: [lon, lat],
  };
}).sort((one, other) => one.short.localeCompare(other.short, "de"));

export const BEZIRKE = Object.entries({ 9: "Arnsberg", 7: "Detmold", 1: "Düsseldorf", 3: "Köln", 5: "Münster" })
  .map(([digit, seat]) => ({ ags: `05${digit}00000`, name: `Regierungsbezirk ${seat}` }))
  .sort((one, other) => one.name.localeCompare(other.name, "de"));

const BY_KEY = new Map(KREISE.map((kreis) => [kreis.ags.slice(0, 5), kreis]));

/** The Kreis in which an AGS lies; undefined for a Bezirk, the Land, and everything outside NRW. */
export function kreisOf(ags: string | undefined): Kreis | undefined {
  return BY_KEY.get(ags?.slice(0, 5) ?? "");
}

export function bezirkOf(ags: string): string {
  return `${ags.slice(0, 3)}00000`;
}

export function areaName(ags: string | undefined): string {
  if (ags === LAND) return "Land NRW";
  return (
    kreisOf(ags)?.name ?? BEZIRKE.find((bezirk) => bezirk.ags === ags)?.name ?? (ags ? `Gebiet ${ags}` : "ohne Gebiet")
  );
}
