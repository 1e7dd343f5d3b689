/** Describes the LDB's units and resources for the search pages: which fields matter, and what each status means. */
export type LdbRecord = Record<string, string | number | boolean | null>;

export function textIn(record: LdbRecord, name: string): string | undefined {
  const value = record[name] ?? undefined;
  return value === undefined ? undefined : String(value);
}

export interface SearchableDataset {
  dataset: "units" | "resources";
  type: "vidal_units/unitLke" | "vidal_resources/resource";
  /** `id`, `kind`, `area` and `status` each name the field of an LDB record that holds that value. */
  id: string;
  kind: string;
  area: string;
  status: string;
  statuses: [code: string, meaning: string][];
  /** The statuses in which a unit or resource can be requested. */
  available: string[];
  /** The further fields that a list and its export hold. */
  listed: string[];
}

export const UNITS: SearchableDataset = {
  dataset: "units",
  type: "vidal_units/unitLke",
  id: "UnitId",
  kind: "UnitType",
  area: "UnitOperator",
  status: "UnitVIDaLStatus",
  statuses: [
    ["2", "einsatzbereit"],
    ["2A", "alarmiert"],
    ["3", "Einsatz übernommen"],
    ["3A", "auf dem Marsch"],
    ["4", "am Einsatzort"],
    ["6", "nicht einsatzbereit"],
    ["8", "bedingt verfügbar"],
  ],
  available: ["2"],
  listed: ["UnitTimespan", "UnitCoordinate", "StatusChangedAt", "Owner"],
};

export const RESOURCES: SearchableDataset = {
  dataset: "resources",
  type: "vidal_resources/resource",
  id: "ResourceId",
  kind: "CatalogueId",
  area: "LocationAgs",
  status: "CurrentStatusRef",
  statuses: [
    ["1", "einsatzbereit über Funk"],
    ["2", "einsatzbereit"],
    ["3", "Einsatz übernommen"],
    ["4", "am Einsatzort"],
    ["6", "nicht einsatzbereit"],
    ["7", "einsatzgebunden"],
    ["8", "bedingt verfügbar"],
  ],
  available: ["1", "2"],
  listed: [
    "VehicleName",
    "Comment",
    "NumberAvailable",
    "NumberTotal",
    "OperationalReadiness",
    "StatusChangedAt",
    "Owner",
  ],
};

export function listedFieldsOf({ id, kind, area, status, listed }: SearchableDataset): string[] {
  return [id, kind, area, status, ...listed];
}

/** Removes leading zeros, since the unit types `5.2.2` and `05.02.002` are the same. */
export function kindKey(kind: string | undefined): string {
  return (kind ?? "").replace(/(?<!\d)0+(?=\d)/g, "");
}
