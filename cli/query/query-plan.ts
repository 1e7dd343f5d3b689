/** Turns the options of `vidal query` into the LDB's `dataQuery` messages, and merges their answers. */
import { VidalError } from "../../common/base/errors.js";
import { areaPrefix } from "../../common/protocol/address/ags.js";
import { STEERING_KEYS, type FieldValue } from "../../ldb/rules/datasets.js";
import { readCell } from "../../ldb/tables/cell-value.js";
import { FieldNames, TABLE_DATASETS, type DatasetName, type LdbRecord } from "../../ldb/tables/dataset-columns.js";
import { CellError, quoted } from "../../ldb/tables/table.js";
import type { FieldInfo, SelectionCriterion } from "../../schemas/index.js";
import { fetchRecords, type LdbConnection } from "./fetch-records.js";

export interface QueryChoices {
  area?: string[];
  type?: string[];
  where?: string[];
  fields?: string[];
}

export interface QueryPlan {
  dataset: DatasetName;
  /** A `dataQuery` knows no "or", so each pair of area and type is a query of its own. */
  alternatives: SelectionCriterion[][];
  /** The columns to fetch, or undefined for whole LDB records. */
  fields?: FieldInfo[];
}

const MAX_ALTERNATIVES = 200;
const CRITERION = /^([^<>=~!]+?)(<=|>=|<|>|==?|~|\scontains\s)(.*)$/is;

export function planQuery(dataset: DatasetName, choices: QueryChoices): QueryPlan {
  const names = new FieldNames(dataset);
  const fieldNamed = (name: string): FieldInfo => {
    const field = names.find(name);
    if (field && !STEERING_KEYS.has(field.name)) return field;
    const known = names.stored.map((stored) => stored.name).join(", ");
    throw refusal(
      `${dataset} have no field ${quoted(name.trim())}; the nearest is ${names.nearest(name).name}. Known: ${known}.`,
    );
  };
  const { area: areaKey, kind: kindKey } = TABLE_DATASETS[dataset];
  const always = (choices.where ?? []).map((text) => parseCriterion(text, fieldNamed));
  const areas = choices.area?.map((area) => withinArea(areaKey, area)) ?? [[]];
  // Only ids and numbers can be listed with commas: a name may hold one.
  const typeNames = choices.type?.flatMap((type) => (fieldNamed(kindKey).maxLength ? type : type.split(",")));
  const types = typeNames?.map((type) => [parseCriterion(`${kindKey}=${type}`, fieldNamed)]) ?? [[]];
  if (areas.length === 0) throw refusal("--area is empty. Give an AGS, such as 05158000.");
  if (areas.length * types.length > MAX_ALTERNATIVES) {
    throw refusal(`Areas times types must not exceed ${MAX_ALTERNATIVES}. Name a larger area instead.`);
  }
  const alternatives = areas.flatMap((area) => types.map((type) => [...area, ...type, ...always]));
  const chosen = new Map(choices.fields?.map(fieldNamed).map((field) => [field.name, field]));
  return { dataset, alternatives, fields: chosen.size > 0 ? [...chosen.values()] : undefined };
}

/** Fetches the LDB records that meet any alternative, each once, in the order of their ids. */
export async function runQuery(ldb: LdbConnection, { dataset, alternatives, fields }: QueryPlan): Promise<LdbRecord[]> {
  const identity = dataset === "statistics" ? ["Area", "Owner", "MissionID"] : [TABLE_DATASETS[dataset].id];
  const keys = fields && [...new Set([...identity, ...fields.map(({ name }) => name)])];
  const found = new Map<string, LdbRecord>();
  for (const criteria of alternatives) {
    for (const record of await fetchRecords(ldb, dataset, criteria, keys)) {
      found.set(identity.map((name) => String(record[name]).padStart(2, "0")).join(" "), record);
    }
  }
  return [...found].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, record]) => record);
}

function refusal(message: string): VidalError {
  return new VidalError("INVALID_REQUEST", message);
}

function withinArea(Key: string, text: string): SelectionCriterion[] {
  // A Kreis is often written with five digits, and a leading zero gets lost.
  const ags = /^(\d{2}|\d{3}|\d{5}|\d{8})$/.test(text) ? text.padEnd(8, "0") : text.replace(/^[1-9]\d{6}$/, "0$&");
  if (!/^(0[1-9]|1[0-6])\d{6}$/.test(ags)) {
    throw refusal(`The area ${quoted(text)} is no AGS. Give its eight digits, such as 05158000 for Kreis Mettmann.`);
  }
  return [
    { Key, Operator: ">=", Value: ags },
    { Key, Operator: "<=", Value: areaPrefix(ags).padEnd(8, "9") },
  ];
}

function parseCriterion(text: string, fieldNamed: (name: string) => FieldInfo): SelectionCriterion {
  const [, name, sign = "", operand = ""] = CRITERION.exec(text)?.map((part) => part.trim()) ?? [];
  if (!name || !operand || /^[<>]/.test(operand)) {
    throw refusal(`${quoted(text)} is no criterion. Write it like "ANZAHL>=5", with =, <, <=, >, >= or contains.`);
  }
  const field = fieldNamed(name);
  const Operator = (["<", "<=", ">", ">="] as const).find((known) => known === sign) ?? "=";
  if (/^(~|contains)$/i.test(sign)) return { Key: field.name, Operator: "contains", Value: operand };
  return { Key: field.name, Operator, Value: valueFor(field, operand) };
}

function valueFor(field: FieldInfo, text: string): FieldValue {
  const value = readCell(text, field, {});
  if (value instanceof CellError) {
    throw refusal(`${field.name}: ${quoted(text)} ${value.complaint.replace(/, or (give --|leave it empty).*/, ".")}`);
  }
  return value;
}
