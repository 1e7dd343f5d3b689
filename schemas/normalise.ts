/**
 * A schema accepts many forms of one value, such as `7` and `"7"`. This file turns them into one form for the code that
 * reads a message. The message itself is never rewritten.
 */
import type { MISSPELLINGS } from "./applications/reports.js";
import { schemaOf, type Messages, type MessageType } from "./built-in.js";
import { fieldSchema, isBlank, isObject, type Schema } from "./definition.js";
import { DATE_TIME_WITHOUT_OFFSET } from "./time-patterns.js";

type Has<T, Part> = [Extract<T, Part>] extends [never] ? false : true;

type OneForm<T, Cleared> = [Has<T, object>, Has<T, number>, Has<T, boolean>] extends [true, boolean, boolean]
  ? OneShape<Extract<T, object>, Cleared>
  : [Has<T, number>, Has<T, boolean>] extends [true, false]
    ? Extract<T, number>
    : [Has<T, number>, Has<T, boolean>] extends [false, true]
      ? boolean
      : Exclude<T, "" | null | undefined>;

type OneShape<T, Cleared> = T extends (infer Item)[]
  ? OneForm<Item, Cleared>[]
  : string extends keyof T
    ? T
    : {
        [K in keyof T as Exclude<K, keyof typeof MISSPELLINGS>]:
          OneForm<T[K], Cleared> | (null extends T[K] ? Cleared : never);
      };

/** Message data after `normalise`: numbers, booleans, correct spellings and no blanks. */
export type Normalised<T> = OneShape<T, never>;

/**
 * Message data after `normalise` with `keepNull`. An optional field may then be `null`, which clears it in an update.
 */
export type NormalisedUpdate<T> = OneShape<T, null>;

/**
 * Returns a copy of valid data with counts and decimals as numbers, booleans as booleans, AP2's misspelt names
 * corrected, and optional fields that are `""` or `null` left out. With `keepNull`, `null` stays, as an update needs.
 */
export function normalise<T extends MessageType>(
  type: T,
  data: Messages[T],
  options?: { keepNull?: false },
): Normalised<Messages[T]>;
export function normalise<T extends MessageType>(
  type: T,
  data: Messages[T],
  options: { keepNull: boolean },
): NormalisedUpdate<Messages[T]>;
export function normalise(type: MessageType, data: unknown, options: { keepNull?: boolean } = {}): unknown {
  return normaliseValue(schemaOf(type), data, options.keepNull ?? false);
}

export function normaliseValue(schema: Schema, value: unknown, keepNull: boolean): unknown {
  const { items } = schema;
  if (items && Array.isArray(value)) return value.map((item) => normaliseValue(items, item, keepNull));
  if (schema.properties && isObject(value)) return normaliseObject(schema, value, keepNull);
  if (typeof value === "number" && schema["x-kind"] === "choice") return String(value);
  if (typeof value !== "string") return value;
  switch (schema["x-kind"]) {
    case "integer":
    case "decimal":
      return Number(value.replace(",", "."));
    case "boolean":
      return value.toLowerCase() === "true";
    case "time":
      // Only UCRI2's applications accept a time without an offset, and there it means UTC.
      return value.toUpperCase() + (DATE_TIME_WITHOUT_OFFSET.test(value) ? "Z" : "");
    case "coordinate":
      return value.replaceAll(" ", "");
    default:
      return value;
  }
}

function normaliseObject(schema: Schema, data: Record<string, unknown>, keepNull: boolean): object {
  const spellings = schema["x-spellings"];
  const result = new Map<string, unknown>();
  for (const [key, value] of Object.entries(data)) {
    const field = fieldSchema(schema, key);
    const name = (field && spellings?.[key]) ?? key;
    if (!field) result.set(key, value);
    else if (!isBlank(value) || !mayBeBlank(field, value)) result.set(name, normaliseValue(field, value, keepNull));
    else if (value === null && keepNull && !result.has(name)) result.set(name, null);
  }
  return Object.fromEntries(result);
}

function mayBeBlank(field: Schema, value: unknown): boolean {
  return value === undefined || (Array.isArray(field.type) && field.type.includes("null"));
}
