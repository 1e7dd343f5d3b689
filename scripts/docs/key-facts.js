// Puts into words what a configuration key's JSON Schema says about its values: their type and their bounds.
import { code, series } from "./markdown.js";

const number = (value) => value.toLocaleString("en");

/** Returns the schema of a list's items or of a map's values, and undefined for any other schema. */
export const elementsOf = (schema) => schema.items ?? Object.values(schema.patternProperties ?? {})[0];

function range(least, most) {
  if (least === undefined) return most === undefined ? "" : `up to ${number(most)}`;
  return most === undefined ? `at least ${number(least)}` : `${number(least)} to ${number(most)}`;
}

function counted(least, most, unit) {
  const words = range(least, most);
  return words && ` of ${words} ${unit}${(most ?? least) === 1 ? "" : "s"}`;
}

function numberType({ type, minimum, exclusiveMinimum, maximum }) {
  const bounds =
    exclusiveMinimum === undefined
      ? range(minimum, maximum)
      : `above ${number(exclusiveMinimum)} and up to ${number(maximum)}`;
  return bounds ? `${type}, ${bounds}` : type;
}

function textType({ path, minLength, maxLength, "x-expected": expected }) {
  if (path) return "path";
  if (expected?.startsWith("an OID:")) return "OID";
  // `x-expected` is what a service says when it refuses a value. It names the bounds, or gives an example.
  if (expected) return expected.replace(/https?:\/\/\S+|amqps:\/\/\S+/, code).replace(/"(.+?)"/, "`$1`");
  return `text${counted(minLength > 1 ? minLength : undefined, maxLength, "character")}`;
}

export function typeOf(schema) {
  if (schema.const !== undefined) return `always ${code(schema.const)}`;
  if (schema.enum) return series(schema.enum.map(code), "or");
  if (schema.type === "boolean") return "`true` or `false`";
  if (schema.type === "integer" || schema.type === "number") return numberType(schema);
  if (schema.type === "string") return textType(schema);
  if (schema.properties) return "object";
  const collection = schema.items
    ? `list${counted(schema.minItems, schema.maxItems, "item")}`
    : `map${counted(schema.minProperties, schema.maxProperties, "key")}`;
  const elements = elementsOf(schema);
  return elements.properties ? collection : `${collection}, each: ${typeOf(elements)}`;
}
