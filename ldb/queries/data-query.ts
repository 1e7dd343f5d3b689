/** Turns a `dataQuery`, AP2's Datenabfrage, into a search. Numbers compare as numbers, and times as instants. */
import { closest } from "fastest-levenshtein";
import { toNfc } from "../../common/base/text/nfc.js";
import type { DataQuery, FieldInfo, SelectionCriterion } from "../../schemas/index.js";
import { DATE_TIME, EXPECTED_TIME } from "../../schemas/time-patterns.js";
import { instantOf } from "../rules/change-time.js";
import {
  DATASETS,
  numberedField,
  recordFields,
  type Dataset,
  type FieldValue,
  type LdbFields,
} from "../rules/datasets.js";
import { isRefusal, unsupported, type LdbRefusal } from "../rules/refusal.js";
import { canonicalValue, type Bounds, type Search, type SearchScope } from "./search.js";

type Comparable = string | number;

interface Condition {
  field: FieldInfo;
  operator: SelectionCriterion["Operator"];
  wanted: Comparable;
}

const TIME = new RegExp(DATE_TIME);
const NUMBER = /^-?[0-9]+([.,][0-9]+)?$/;
const ALL_KEYS = "*";

export function searchForDataQuery(query: DataQuery): Search | LdbRefusal {
  const dataset = DATASETS.find(({ name }) => name === query.SelectionDataset);
  if (!dataset) return unsupported(`SelectionDataset must be one of ${DATASETS.map(({ name }) => name).join(", ")}.`);
  const known = new Map(recordFields(dataset).map((field) => [field.name, field]));
  const fieldNamed = (key: string): FieldInfo | LdbRefusal =>
    known.get(key) ?? numberedField(dataset, key) ?? unknownKey(dataset, key, [...known.keys()]);

  const keys = query.SelectionKeys.filter((key) => key !== ALL_KEYS);
  const criteria = query.SelectionCriteria.map((criterion) => {
    const field = fieldNamed(criterion.Key);
    return isRefusal(field) ? field : conditionOf(field, criterion);
  });
  const problems = [...keys.map(fieldNamed), ...criteria].filter(isRefusal).map(({ Text }) => Text);
  if (problems.length > 0) return unsupported([...new Set(problems)].slice(0, 20).join(" "));

  const conditions = criteria.filter((criterion): criterion is Condition => !isRefusal(criterion));
  return {
    dataset,
    scope: scopeOf(dataset, conditions),
    matches: (record) => conditions.every((condition) => holds(condition, record)),
    keys: keys.length === 0 || query.SelectionKeys.includes(ALL_KEYS) ? undefined : keys,
  };
}

function unknownKey(dataset: Dataset, key: string, names: string[]): LdbRefusal {
  const shown = key.slice(0, 60);
  const nearest = names.find((name) => name.toLowerCase() === key.toLowerCase()) ?? closest(shown, names);
  return unsupported(`The ${dataset.name} have no field ${JSON.stringify(shown)}. Did you mean "${nearest}"?`);
}

function conditionOf(
  field: FieldInfo,
  { Operator: operator, Value: value }: SelectionCriterion,
): Condition | LdbRefusal {
  if (operator === "contains") return { field, operator, wanted: folded(value) };
  const expected = expectedFormOf(field, value);
  if (expected) return unsupported(`The Value to compare ${field.name} with must be ${expected}.`);
  return { field, operator, wanted: comparable(field, value) };
}

/** Says what form the value should have had, or returns undefined if it can be compared with the field. */
function expectedFormOf({ kind }: FieldInfo, value: FieldValue): string | undefined {
  const text = String(value);
  if (kind === "time") return TIME.test(text) ? undefined : EXPECTED_TIME;
  if (kind === "boolean") return /^(true|false)$/i.test(text) ? undefined : "true or false";
  if (kind !== "integer" && kind !== "decimal") return undefined;
  return typeof value === "number" || NUMBER.test(text) ? undefined : "a number, such as 12 or 7.35";
}

function comparable({ name, kind }: FieldInfo, value: FieldValue): Comparable {
  const text = String(value);
  if (kind === "integer" || kind === "decimal") return Number(text.replace(",", "."));
  if (kind === "time") return instantOf(text);
  if (kind === "boolean") return text.toLowerCase();
  return kind === "ags" && typeof value === "number" ? text.padStart(8, "0") : canonicalValue(name, value);
}

function folded(value: FieldValue): string {
  return toNfc(String(value)).toLowerCase();
}

/** As in SQL, a field without a value meets no condition. */
function holds({ field, operator, wanted }: Condition, record: LdbFields): boolean {
  const value = record[field.name];
  if (value === undefined) return false;
  if (operator === "contains") return folded(value).includes(String(wanted));
  const order = compare(field, comparable(field, value), wanted);
  if (order < 0) return operator.includes("<");
  if (order > 0) return operator.includes(">");
  return operator.includes("=");
}

const byNumbers = new Intl.Collator("en", { numeric: true });

function compare({ name }: FieldInfo, a: Comparable, b: Comparable): number {
  if (name === "UnitType") return byNumbers.compare(String(a), String(b));
  if (a < b) return -1;
  return a > b ? 1 : 0;
}

/**
 * Picks the conditions that an index can serve, so that the search need not read the whole dataset. The bounds include
 * both ends even for `<` and `>`, since every record found is checked against all conditions afterwards.
 */
function scopeOf(dataset: Dataset, conditions: Condition[]): SearchScope {
  const wanted = (name: string | undefined, ...operators: string[]): Comparable | undefined =>
    conditions.find(({ field, operator }) => field.name === name && operators.includes(operator))?.wanted;
  function boundsOn<T extends Comparable>(name: string | undefined): Bounds<T> | undefined {
    const equal = wanted(name, "=");
    const from = equal ?? wanted(name, ">", ">=");
    const to = equal ?? wanted(name, "<", "<=");
    return from === undefined && to === undefined ? undefined : ({ from, to } as Bounds<T>);
  }
  const [where] = dataset.indexedFields.flatMap((field) => {
    const value = wanted(field, "=");
    return value === undefined ? [] : { field, values: [value] };
  });
  return {
    where,
    status: wanted(dataset.statusField, "="),
    owner: wanted("Owner", "=")?.toString(),
    idBounds: boundsOn(dataset.idField),
    areaBounds: boundsOn(dataset.areaField),
    changedBounds: boundsOn("ChangedAt"),
  };
}
