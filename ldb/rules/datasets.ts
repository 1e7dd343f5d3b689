/** What sets the LDB's four kinds of record apart. Every rule reads it from here. */
import { fieldOf, fieldsOf, numberedListsOf } from "../../schemas/index.js";
import type { FieldInfo, MessageType, NumberedList } from "../../schemas/index.js";

export type FieldValue = string | number | boolean;
export type LdbFields = Record<string, FieldValue>;

export interface Dataset {
  name: "units" | "resources" | "organisations" | "statistics";
  noun: string;
  /** The message that writes it; `…Ref`, `…Filter` and `…List` are named after it. */
  type: MessageType;
  /** The field by which a message names a record. Statistics have none. */
  idField?: string;
  /** The AGS at which a record lies. */
  areaField: string;
  /** The fields that a filter names. Of those that it does, only the first counts. */
  indexedFields: string[];
  /** Needed to create a record, and never cleared. */
  requiredFields: string[];
  statusField?: string;
  /** If given, a record is deleted only in one of these. */
  deletableStatuses?: string[];
  /** The Feinkonzept's Mindestdatensatz; without it, every field. */
  minimalFields?: string[];
  numberedLists: NumberedList[];
}

export const UNITS: Dataset = {
  name: "units",
  noun: "unit",
  type: "vidal_units/unitLke",
  idField: "UnitId",
  areaField: "UnitOperator",
  indexedFields: ["UnitType"],
  requiredFields: ["UnitOperator"],
  statusField: "UnitVIDaLStatus",
  deletableStatuses: ["2", "6", "8"],
  minimalFields: [
    "UnitId",
    "UnitType",
    "UnitOperator",
    "UnitVIDaLStatus",
    "UnitTimespan",
    "StatusChangedAt",
    "UnitCoordinate",
  ],
  numberedLists: numberedListsOf("vidal_units/unitLke"),
};

export const RESOURCES: Dataset = {
  name: "resources",
  noun: "resource",
  type: "vidal_resources/resource",
  idField: "ResourceId",
  areaField: "LocationAgs",
  indexedFields: ["CatalogueId"],
  requiredFields: ["CatalogueId"],
  statusField: "CurrentStatusRef",
  minimalFields: [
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
  numberedLists: [],
};

export const ORGANISATIONS: Dataset = {
  name: "organisations",
  noun: "organisation",
  type: "vidal_organisations/organisation",
  idField: "OrganisationId",
  areaField: "Ags",
  indexedFields: ["Kind"],
  requiredFields: ["Name"],
  minimalFields: ["OrganisationId", "Name", "Kind", "Ags"],
  numberedLists: [],
};

export const STATISTICS: Dataset = {
  name: "statistics",
  noun: "row of statistics",
  type: "vidal_statistics/missionStatistics",
  areaField: "Area",
  indexedFields: ["MissionType", "MissionDescription"],
  requiredFields: [],
  numberedLists: [],
};

export const DATASETS = [UNITS, RESOURCES, ORGANISATIONS, STATISTICS];

/** Keys of a write that are never stored: they steer it, or only the LDB sets them. */
export const STEERING_KEYS = ["RequestId", "Action", "DeleteRecord"];
export const KEYS_SET_BY_LDB = ["ChangedAt", "StatusChangedAt", "Owner"];

/** The fields of a record as the LDB hands it out, without the numbered keys. */
export function recordFields(dataset: Dataset): FieldInfo[] {
  const items = fieldsOf(`${dataset.type}List` as MessageType).find(({ name }) => name === "Items");
  return items?.fields?.filter(({ name }) => !STEERING_KEYS.includes(name)) ?? [];
}

export function numberedField(dataset: Dataset, name: string): FieldInfo | undefined {
  return /[0-9]$/.test(name) ? fieldOf(dataset.type, name) : undefined;
}

export function pickFields(record: LdbFields, names: string[] | undefined): LdbFields {
  if (!names) return record;
  const picked: LdbFields = {};
  for (const name of names) if (record[name] !== undefined) picked[name] = record[name];
  return picked;
}
