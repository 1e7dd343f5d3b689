/** Finds the units or resources that match a search, nearest first. */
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

/** In a search, this value stands for every status in which a unit or resource can be requested. */
export const AVAILABLE = "frei";

/** An empty criterion matches everything. */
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
  /** The name of the kind of unit or resource, if the operator has configured one. */
  label?: string;
  ags?: string;
  available: boolean;
  /** The straight-line distance to the hit's own position, or without one to the middle of its Kreis. */
  km?: number;
}

/** Converts a coordinate in any form that the schemas accept to longitude and latitude. */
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

/** The keys of `labels` are results of `kindKey`. */
export function hitOf(dataset: SearchableDataset, record: LdbRecord, labels: Map<string, string>): SearchHit {
  const id = textIn(record, dataset.id) ?? "";
  const ready = record.OperationalReadiness !== false && record.NumberAvailable !== 0;
  return {
    record,
    id,
    label: labels.get(kindKey(textIn(record, dataset.kind))),
    ags: textIn(record, dataset.area) ?? /\d{8}/.exec(id)?.[0],
    available: ready && dataset.available.includes(textIn(record, dataset.status) ?? ""),
  };
}

export function searchRecords(
  dataset: SearchableDataset,
  records: LdbRecord[],
  labels: Map<string, string>,
  criteria: SearchCriteria,
): SearchHit[] {
  const { kind, area, status, near } = criteria;
  const words = criteria.words.toLowerCase().split(/\s+/).filter(Boolean);
  const mentions = ({ id, label, ags, record }: SearchHit): boolean => {
    const text = [id, label, areaName(ags), record[dataset.kind], record.VehicleName, record.Comment]
      .join(" ")
      .toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const fits = (hit: SearchHit): boolean =>
    (!kind || kindKey(textIn(hit.record, dataset.kind)) === kindKey(kind)) &&
    (!area || areaCovers(area, hit.ags ?? "")) &&
    (!status || (status === AVAILABLE ? hit.available : textIn(hit.record, dataset.status) === status)) &&
    (words.length === 0 || mentions(hit));
  const hits = records.map((record) => hitOf(dataset, record, labels)).filter(fits);
  for (const hit of hits) {
    const coordinate = textIn(hit.record, "UnitCoordinate");
    const position = (coordinate && positionOf(coordinate)) || kreisOf(hit.ags)?.centre;
    hit.km = position && Math.round(kmBetween(near, position));
  }
  return hits.sort((one, other) => (one.km ?? Number.MAX_VALUE) - (other.km ?? Number.MAX_VALUE));
}
