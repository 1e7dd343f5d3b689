/** The LDB's four datasets, and all that differs between them. The rules, queries and indexes read it from here. */
import type { DatasetName } from "../../common/admin/api/ldb-schemas.js";
import {
  fieldOf,
  fieldsOf,
  numberedListsOf,
  type FieldInfo,
  type MessageType,
  type NumberedList,
} from "../../schemas/index.js";

export type FieldValue = string | number | boolean;
export type LdbFields = Record<string, FieldValue>;

export interface Dataset {
  name: DatasetName;
  noun: string;
  /** The type of the message that writes a record. The types `…Ref`, `…Filter` and `…List` are named after it. */
  type: MessageType;
  /** The field by which a message names a record. Statistics have none. */
  idField?: string;
  /** The field that holds the AGS at which a record lies. */
  areaField: string;
  /** The fields by which a filter can select. If a filter names several, only the first of this list counts. */
  indexedFields: string[];
  /** These fields are needed to create a record, and can never be cleared. */
  requiredFields: string[];
  statusField?: string;
  /** If this is given, a record can be deleted only while it has one of these statuses. */
  deletableStatuses?: string[];
  /** The Feinkonzept's Mindestdatensatz, which a query gets by default. If this is missing, it gets every field. */
  minimalFields?: string[];
  /** The lists that a record holds as numbered keys beside a count. */
  numberedLists: NumberedList[];
}

export const UNITS = {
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
} satisfies Dataset;

export const RESOURCES = {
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
} satisfies Dataset;

export const ORGANISATIONS = {
  name: "organisations",
  noun: "organisation",
  type: "vidal_organisations/organisation",
  idField: "OrganisationId",
  areaField: "Ags",
  indexedFields: ["Kind"],
  requiredFields: ["Name"],
  minimalFields: ["OrganisationId", "Name", "Kind", "Ags"],
  numberedLists: [],
} satisfies Dataset;

export const STATISTICS = {
  name: "statistics",
  noun: "row of statistics",
  type: "vidal_statistics/missionStatistics",
  areaField: "Area",
  indexedFields: ["MissionType", "MissionDescription"],
  requiredFields: [],
  numberedLists: [],
} satisfies Dataset;

export const DATASETS: Dataset[] = [UNITS, RESOURCES, ORGANISATIONS, STATISTICS];

/** These keys say how a write is to be handled. They are no part of a record. */
export const STEERING_KEYS = new Set(["RequestId", "Action", "DeleteRecord"]);
/** Only the LDB sets these fields. It ignores them in a write, and an import does not send them. */
export const KEYS_SET_BY_LDB = new Set(["ChangedAt", "StatusChangedAt", "Owner"]);

/** The fields of a record as the LDB hands it out, without the numbered keys. */
export function recordFields(dataset: Dataset): FieldInfo[] {
  const items = fieldsOf(`${dataset.type}List` as MessageType).find(({ name }) => name === "Items");
  return items?.fields?.filter(({ name }) => !STEERING_KEYS.has(name)) ?? [];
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
