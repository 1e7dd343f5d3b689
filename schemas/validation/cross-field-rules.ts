/**
 * Three rules that JSON Schema cannot state, as keywords for ajv: two spellings of a field must agree, a count must
 * agree with its numbered keys, and the items of a list must differ in one field.
 */
import type { AnySchemaObject, ErrorObject, FuncKeywordDefinition } from "ajv";
import { fieldSchema, isBlank, isObject, numberedKey, numberedKeysIn } from "../definition.js";
import type { NumberedList, Schema } from "../definition.js";
import { normaliseValue } from "../normalise.js";

/**
 * One violation of a rule. `path` is relative to the checked value, and `message` completes a sentence that starts with
 * that path.
 */
interface Breach {
  path: string;
  message: string;
}
type Data = Record<string, unknown>;

function differingSpellings(spellings: Record<string, string>, data: Data, parent: Schema): Breach[] {
  return Object.entries(spellings).flatMap(([misspelt, correct]) => {
    if (isBlank(data[misspelt]) || isBlank(data[correct])) return [];
    const field = fieldSchema(parent, correct) ?? {};
    if (Object.is(normaliseValue(field, data[misspelt], false), normaliseValue(field, data[correct], false))) return [];
    return [{ path: misspelt, message: `and ${correct} are one field and differ; send only one of them` }];
  });
}

/**
 * Compares each count with its numbered keys. A position counts as filled when any of its keys has a value, since a
 * unit lists the type of a resource before a resource is assigned.
 */
function disagreeingCounts(lists: NumberedList[], data: Data): Breach[] {
  return lists.flatMap(({ count, prefixes }) => {
    const stated = wholeNumber(data[count]);
    if (stated === undefined || stated > 999) return [];
    const filled = new Map(numberedKeysIn(data, prefixes).map(({ key, position }) => [position, key]));
    const surplus = [...filled].filter(([position]) => position > stated).map(([, key]) => key);
    const absent = Array.from({ length: stated }, (_, index) => index + 1)
      .filter((position) => !filled.has(position))
      .map((position) => numberedKey(prefixes[0] ?? "", position));
    const problems = [...firstOf(absent, "missing"), ...firstOf(surplus, "beyond the count")];
    if (problems.length === 0) return [];
    return [
      { path: count, message: `must agree with the numbered keys, which run from 01: ${problems.join(" and ")}` },
    ];
  });
}

function firstOf(keys: string[], problem: string): string[] {
  if (keys.length === 0) return [];
  return [keys.length === 1 ? `${keys[0]} is ${problem}` : `${keys[0]} and ${keys.length - 1} more are ${problem}`];
}

function repeatedItems(field: string, items: unknown[]): Breach[] {
  const firstIndex = new Map<number, number>();
  return items.flatMap((item, index) => {
    const id = isObject(item) ? wholeNumber(item[field]) : undefined;
    if (id === undefined) return [];
    const first = firstIndex.get(id);
    if (first !== undefined) return [{ path: `${index}/${field}`, message: `repeats that of entry [${first}]` }];
    firstIndex.set(id, index);
    return [];
  });
}

function wholeNumber(value: unknown): number | undefined {
  const number = typeof value === "string" && /^[0-9]+$/.test(value) ? Number(value) : value;
  return typeof number === "number" && Number.isInteger(number) && number >= 0 ? number : undefined;
}

function rule<Setting, Value>(
  keyword: string,
  type: "object" | "array",
  metaSchema: AnySchemaObject,
  breachesOf: (setting: Setting, value: Value, parent: Schema) => Breach[],
): FuncKeywordDefinition & { keyword: string } {
  function validate(setting: Setting, value: Value, parent?: AnySchemaObject, at?: { instancePath: string }): boolean {
    const breaches = breachesOf(setting, value, (parent ?? {}) as Schema);
    validate.errors = breaches.map(({ path, message }) => ({
      keyword,
      message,
      params: {},
      instancePath: `${at?.instancePath ?? ""}/${path}`,
    }));
    return breaches.length === 0;
  }
  validate.errors = [] as Partial<ErrorObject>[];
  return { keyword, type, metaSchema, validate };
}

const name = { type: "string" };
const numberedList = {
  type: "object",
  required: ["count", "prefixes"],
  properties: { count: name, prefixes: { type: "array", items: name } },
};

export const crossFieldRules = [
  rule("x-spellings", "object", { type: "object", additionalProperties: name }, differingSpellings),
  rule("x-numbered", "object", { type: "array", items: numberedList }, disagreeingCounts),
  rule("x-uniqueBy", "array", name, repeatedItems),
];
