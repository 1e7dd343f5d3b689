/** Turns an operator's GeoJSON of the Kreise into outlines for the map. */
import { VidalError } from "../../common/base/errors.js";
import { KREISE, kreisOf, type Position } from "./kreise.js";

export const MAP_SIZE = 800;
const KEY_NAMES = /^(ags|ars|rs|kn|krs_code|schluessel)$/i;
/** Degrees of longitude are this much shorter than degrees of latitude in NRW. */
const LONGITUDE_SCALE = Math.cos((51.4 * Math.PI) / 180);

export interface Outline {
  path: string;
  /** The position of the number that is shown on the Kreis. */
  x: number;
  y: number;
}

interface Feature {
  properties?: Record<string, unknown>;
  geometry?: { type?: string; coordinates?: unknown };
}

function refuse(reason: string): never {
  throw new VidalError("INVALID_CONFIGURATION", `map.boundaries: ${reason}`);
}

function isDegrees(point: unknown): point is Position {
  const [lon, lat] = Array.isArray(point) ? (point as unknown[]) : [];
  return typeof lon === "number" && typeof lat === "number" && lon > 5 && lon < 10.5 && lat > 50 && lat < 53;
}

function ringsOf({ geometry }: Feature, name: string): Position[][] {
  const { type, coordinates } = geometry ?? {};
  if (!Array.isArray(coordinates) || (type !== "Polygon" && type !== "MultiPolygon"))
    refuse(`${name} must be a Polygon or MultiPolygon.`);
  const rings: unknown[] = type === "Polygon" ? coordinates : coordinates.flat();
  if (rings.length > 0 && rings.every((ring) => Array.isArray(ring) && ring.length > 2 && ring.every(isDegrees)))
    return rings as Position[][];
  refuse(
    `${name} has a point that is not two numbers within NRW. Give longitude and latitude (EPSG:4326), in this order.`,
  );
}

function ringsByKreis(geoJson: unknown): Map<string, Position[][]> {
  const { features } = (geoJson ?? {}) as { features?: (Feature | null)[] };
  if (!Array.isArray(features)) refuse("it must be a GeoJSON FeatureCollection.");
  const rings = new Map<string, Position[][]>();
  for (const feature of features) {
    const key = Object.entries(feature?.properties ?? {}).find(([name]) => KEY_NAMES.test(name))?.[1];
    if (typeof key !== "string" && typeof key !== "number") continue;
    // Saved as a number, an AGS has lost its leading zero.
    const kreis = kreisOf(String(key).replace(/^5/, "05"));
    if (!feature || !kreis) continue;
    const ofKreis = rings.get(kreis.ags) ?? [];
    for (const ring of ringsOf(feature, kreis.name)) ofKreis.push(ring);
    rings.set(kreis.ags, ofKreis);
  }
  const missing = KREISE.filter(({ ags }) => !rings.has(ags)).map(({ ags, name }) => `${name} (${ags.slice(0, 5)})`);
  if (missing.length === 0) return rings;
  refuse(
    `${missing.length} Kreise are missing, such as ${missing[0]}. Each needs a feature with its AGS in the property "ags".`,
  );
}

/**
 * Returns each Kreis's outline by its AGS, fitted into a square of `MAP_SIZE`. Points that coincide at that size are
 * left out.
 */
export function outlinesOf(geoJson: unknown): Map<string, Outline> {
  const rings = ringsByKreis(geoJson);
  let west = 180;
  let east = 0;
  let south = 90;
  let north = 0;
  for (const [lon, lat] of [...rings.values()].flat(2)) {
    west = Math.min(west, lon);
    east = Math.max(east, lon);
    south = Math.min(south, lat);
    north = Math.max(north, lat);
  }
  const scale = MAP_SIZE / Math.max((east - west) * LONGITUDE_SCALE, north - south);
  const place = ([lon, lat]: Position): [number, number] => [
    Math.round((lon - west) * LONGITUDE_SCALE * scale),
    Math.round((north - lat) * scale),
  ];
  const drawn = (ring: Position[]): string => {
    const points = ring.map((point) => place(point).join(" "));
    return `M${points.filter((point, index) => point !== points[index - 1]).join("L")}z`;
  };
  return new Map(
    KREISE.map(({ ags, centre }) => {
      const [x, y] = place(centre);
      return [ags, { path: (rings.get(ags) ?? []).map(drawn).join(""), x, y }];
    }),
  );
}
