/** What tables, forms and the LDB need to know about a message's fields. */
import { schemaOf, type MessageType } from "./built-in.js";
import { fieldSchema, isBlank, numberedKeysIn, numberedPrefix } from "./definition.js";
import type { FieldKind, NumberedList, Schema } from "./definition.js";

export interface FieldInfo {
  name: string;
  /** The field's title, in German. */
  title: string;
  kind: FieldKind;
  required: boolean;
  /** What the field expects, in English words that complete the sentence "… must be". */
  expected?: string;
  maxLength?: number;
  /** The allowed values, in their normalised form. */
  values?: (string | number)[];
  /** For a field of a report, the block of AP1's form to which it belongs, M1 to M9. */
  block?: string;
  /** The fields of an object, or of each item of a list. */
  fields?: FieldInfo[];
}

/** A message's fields in their natural order, each under its correct spelling, without the numbered keys. */
export function fieldsOf(type: MessageType): FieldInfo[] {
  return fieldsIn(schemaOf(type));
}

/** One field by its exact name, which may also be a numbered key such as `ResourceID01` or one of AP2's spellings. */
export function fieldOf(type: MessageType, name: string): FieldInfo | undefined {
  const parent = schemaOf(type);
  const schema = fieldSchema(parent, name);
  if (!schema) return undefined;
  const field = describe(parent, name, schema);
  if (Object.hasOwn(parent.properties ?? {}, name)) return field;
  return { ...field, title: `${field.title} ${Number(name.slice(numberedPrefix(name)?.length))}` };
}

/** A message's numbered keys, such as `{ count: "NumberRefReportRootId", prefixes: ["RefReportRootId"] }`. */
export function numberedListsOf(type: MessageType): NumberedList[] {
  return schemaOf(type)["x-numbered"] ?? [];
}

/**
 * Returns a copy of a normalised LDB record in which each count agrees with its numbered keys, as a valid message
 * requires. Merging updates field by field can leave them at odds. Keys beyond a count are dropped, and so is a count
 * whose keys have gaps.
 */
export function withAgreeingCounts<R extends object>(type: MessageType, record: R): R {
  const result = new Map<string, unknown>(Object.entries(record));
  for (const { count, prefixes } of numberedListsOf(type)) {
    const stated = result.get(count);
    if (typeof stated !== "number") continue;
    const filled = new Set<number>();
    for (const { key, position } of numberedKeysIn(record, prefixes)) {
      if (position > stated) result.delete(key);
      else filled.add(position);
    }
    if (filled.size < stated) result.delete(count);
  }
  return Object.fromEntries(result) as R;
}

function fieldsIn(parent: Schema): FieldInfo[] {
  return Object.entries(parent.properties ?? {})
    .filter(([name]) => !Object.hasOwn(parent["x-spellings"] ?? {}, name))
    .map(([name, schema]) => describe(parent, name, schema));
}

function describe(parent: Schema, name: string, schema: Schema): FieldInfo {
  const kind = schema["x-kind"] ?? "value";
  const inner = schema.items ?? schema;
  const valueType = kind === "integer" ? "number" : "string";
  const values = schema.enum?.filter(
    (value): value is string | number => typeof value === valueType && !isBlank(value),
  );
  return {
    name,
    title: schema.title ?? name,
    kind,
    required: parent.required?.includes(name) ?? false,
    ...(schema["x-expected"] && { expected: schema["x-expected"] }),
    ...(schema.maxLength ? { maxLength: schema.maxLength } : {}),
    ...(values && { values }),
    ...(schema["x-block"] && { block: schema["x-block"] }),
    ...(inner.properties && { fields: fieldsIn(inner) }),
  };
}
