/** Finding help: which records fit, nearest first. */
import proj4 from "proj4";
import { areaCovers } from "../../common/protocol/address/ags.js";
import { areaName, kreisOf, type Position } from "./kreise.js";
import { kindKey, textIn, type LdbRecord, type SearchableDataset } from "./ldb-datasets.js";

const EARTH_RADIUS_KM = 6371;
const PROJECTIONS: Record<string, string> = {
  25832: "+proj=utm +zone=32 +ellps=GRS80",
  25833: "+proj=utm +zone=33 +ellps=GRS80",
  4647: "+proj=tmerc +lon_0=9 +k=0.9996 +x_0=32500000 +ellps=GRS80",
};

/** The status that stands for all in which something can be called on. */
export const AVAILABLE = "frei";

/** An empty criterion holds for all. */
export interface SearchCriteria {
  kind: string;
  area: string;
  status: string;
  words: string;
  near: Position;
}

export interface SearchHit {
  record: LdbRecord;
  id: string;
  /** Its kind's name, where the operator has given one. */
  label?: string;
  ags?: string;
  available: boolean;
  /** As the crow flies, to its own position or else to the middle of its Kreis. */
  km?: number;
}

/** Of a coordinate as the schemas accept it. */
export function positionOf(coordinate: string): Position | undefined {
  const [x = NaN, y = NaN, system = 4326] = coordinate.split(",").map(Number);
  if (!Number.isFinite(x + y)) return undefined;
  const projection = PROJECTIONS[system];
  const position: Position = projection ? proj4(projection, "WGS84", [x, y]) : [x, y];
  return position.every(Number.isFinite) ? position : undefined;
}

export function kmBetween(from: Position, to: Position): number {
  const [lon1 = 0, lat1 = 0, lon2 = 0, lat2 = 0] = [...from, ...to].map((degrees) => (degrees * Math.PI) / 180);
  return EARTH_RADIUS_KM * Math.hypot((lon2 - lon1) * Math.cos((lat1 + lat2) / 2), lat2 - lat1);
}

/** `labels` are by `kindKey`. */
export function hitOf(what: SearchableDataset, record: LdbRecord, labels: Map<string, string>): SearchHit {
  const id = textIn(record, what.id) ?? "";
  const ready = record.OperationalReadiness !== false && record.NumberAvailable !== 0;
  return {
    record,
    id,
    label: labels.get(kindKey(textIn(record, what.kind))),
    ags: textIn(record, what.area) ?? /\d{8}/.exec(id)?.[0],
    available: ready && what.available.includes(textIn(record, what.status) ?? ""),
  };
}

export function searchRecords(
  what: SearchableDataset,
  records: LdbRecord[],
  labels: Map<string, string>,
  criteria: SearchCriteria,
): SearchHit[] {
  const { kind, area, status, near } = criteria;
  const words = criteria.words.toLowerCase().split(/\s+/).filter(Boolean);
  const mentions = ({ id, label, ags, record }: SearchHit): boolean => {
    const text = [id, label, areaName(ags), record[what.kind], record.VehicleName, record.Comment]
      .join(" ")
      .toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const fits = (hit: SearchHit): boolean =>
    (!kind || kindKey(textIn(hit.record, what.kind)) === kindKey(kind)) &&
    (!area || areaCovers(area, hit.ags ?? "")) &&
    (!status || (status === AVAILABLE ? hit.available : textIn(hit.record, what.status) === status)) &&
    (words.length === 0 || mentions(hit));
  const hits = records.map((record) => hitOf(what, record, labels)).filter(fits);
  for (const hit of hits) {
    const coordinate = textIn(hit.record, "UnitCoordinate");
    const position = (coordinate && positionOf(coordinate)) || kreisOf(hit.ags)?.centre;
    hit.km = position && Math.round(kmBetween(near, position));
  }
  return hits.sort((one, other) => (one.km ?? Number.MAX_VALUE) - (other.km ?? Number.MAX_VALUE));
}
