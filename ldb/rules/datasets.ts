/** What sets the LDB's four kinds of record apart. Every rule reads it from here. */
import { fieldOf, fieldsOf, numberedListsOf } from "../../schemas/index.js";
import type { Field, MessageType, NumberedList } from "../../schemas/index.js";

export type Value = string | number | boolean;
export type Fields = Record<string, Value>;

export interface Dataset {
  name: "units" | "resources" | "organisations" | "statistics";
  noun: string;
  /** The message that writes it; `…Ref`, `…Filter` and `…List` are named after it. */
  type: MessageType;
  /** The field by which a message names a record. Statistics have none. */
  id?: string;
  /** The AGS at which a record lies. */
  area: string;
  /** The fields that a filter names. Of those that it does, only the first counts. */
  indexed: string[];
  /** Needed to create a record, and never cleared. */
  required: string[];
  status?: string;
  /** If given, a record is deleted only in one of these. */
  deletableIn?: string[];
  /** The Feinkonzept's Mindestdatensatz; without it, every field. */
  minimal?: string[];
  numbered: NumberedList[];
}

export const UNITS: Dataset = {
  name: "units",
  noun: "unit",
  type: "vidal_units/unitLke",
  id: "UnitId",
  area: "UnitOperator",
  indexed: ["UnitType"],
  required: ["UnitOperator"],
  status: "UnitVIDaLStatus",
  deletableIn: ["2", "6", "8"],
  minimal: [
    "UnitId",
    "UnitType",
    "UnitOperator",
    "UnitVIDaLStatus",
    "UnitTimespan",
    "StatusChangedAt",
    "UnitCoordinate",
  ],
  numbered: numberedListsOf("vidal_units/unitLke"),
};

export const RESOURCES: Dataset = {
  name: "resources",
  noun: "resource",
  type: "vidal_resources/resource",
  id: "ResourceId",
  area: "LocationAgs",
  indexed: ["CatalogueId"],
  required: ["CatalogueId"],
  status: "CurrentStatusRef",
  minimal: [
    "ResourceId",
    "CatalogueId",
    "NumberAvailable",
    "NumberTotal",
    "CurrentStatusRef",
    "OperationalReadiness",
    "LocationRef",
    "PackingAmount",
    "PackingUnit",
    "Comment",
    "StatusChangedAt",
  ],
  numbered: [],
};

export const ORGANISATIONS: Dataset = {
  name: "organisations",
  noun: "organisation",
  type: "vidal_organisations/organisation",
  id: "OrganisationId",
  area: "Ags",
  indexed: ["Kind"],
  required: ["Name"],
  minimal: ["OrganisationId", "Name", "Kind", "Ags"],
  numbered: [],
};

export const STATISTICS: Dataset = {
  name: "statistics",
  noun: "row of statistics",
  type: "vidal_statistics/missionStatistics",
  area: "Area",
  indexed: ["MissionType", "MissionDescription"],
  required: [],
  numbered: [],
};

export const DATASETS = [UNITS, RESOURCES, ORGANISATIONS, STATISTICS];

/** Keys of a write that are never stored: they steer it, or only the LDB sets them. */
export const STEERING_KEYS = ["RequestId", "Action", "DeleteRecord"];
export const KEPT_KEYS = ["ChangedAt", "StatusChangedAt", "Owner"];

/** The fields of a record as the LDB hands it out, without the numbered keys. */
export function recordFields(dataset: Dataset): Field[] {
  const items = fieldsOf(`${dataset.type}List` as MessageType).find(({ name }) => name === "Items");
  return items?.fields?.filter(({ name }) => !STEERING_KEYS.includes(name)) ?? [];
}

export function numberedField(dataset: Dataset, name: string): Field | undefined {
  return /[0-9]$/.test(name) ? fieldOf(dataset.type, name) : undefined;
}

export function pick(record: Fields, names: string[] | undefined): Fields {
  if (!names) return record;
  const picked: Fields = {};
  for (const name of names) if (record[name] !== undefined) picked[name] = record[name];
  return picked;
}
