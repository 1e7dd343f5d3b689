/**
 * The building blocks with which the built-in messages are defined. A definition is a plain JSON Schema that also
 * carries a TypeScript type, so the schema and the type cannot drift apart.
 */

export type FieldKind =
  "text" | "integer" | "decimal" | "boolean" | "time" | "ags" | "choice" | "coordinate" | "value" | "list" | "object";

/**
 * A list that AP2 writes as numbered keys, such as `RefReportRootId01` and `RefReportRootId02`. The field named by
 * `count` says how many there are.
 */
export interface NumberedList {
  count: string;
  prefixes: string[];
}

/** The JSON Schema keywords that our definitions use. Other validators ignore those that start with `x-`. */
export interface Schema {
  title?: string;
  type?: string | string[];
  enum?: readonly unknown[];
  format?: string;
  pattern?: string;
  minLength?: number;
  maxLength?: number;
  minimum?: number;
  maximum?: number;
  items?: Schema;
  minItems?: number;
  maxItems?: number;
  minProperties?: number;
  properties?: Record<string, Schema>;
  patternProperties?: Record<string, Schema>;
  additionalProperties?: boolean | Schema;
  required?: readonly string[];
  anyOf?: Schema[];
  "x-kind"?: FieldKind;
  /** What the field expects, in words that complete the sentence "… must be". */
  "x-expected"?: string;
  /** The block of AP1's report form to which the field belongs, M1 to M9. */
  "x-block"?: string;
  /** Maps each field name that AP2 misspells to the correct one. Both are accepted. */
  "x-spellings"?: Record<string, string>;
  "x-numbered"?: NumberedList[];
  /** The field in which no two items of a list may agree. */
  "x-uniqueBy"?: string;
}

/** A schema that carries the type of its data. `data` exists for the compiler only. */
export interface Definition<T> extends Schema {
  readonly data?: { type: T };
}

export type DataOf<D> = D extends Definition<infer T> ? T : never;
export type Fields = Record<string, Definition<unknown>>;

type Shape<F, R extends keyof F, Blank> = { [K in keyof F as K extends R ? K : never]: DataOf<F[K]> } & {
  [K in keyof F as K extends R ? never : K]?: DataOf<F[K]> | Blank;
};
type Flat<T> = { [K in keyof T]: T[K] } & {};
type NumberedKeys<N> = { [P in keyof N & string as `${P}${number}`]?: DataOf<N[P]> | "" | null };

/** The numbers 01 to 999 that end a numbered key. */
const KEY_NUMBER = "(0[1-9]|[1-9][0-9]{1,2})";

export function numberedKey(prefix: string, position: number): string {
  return prefix + String(position).padStart(2, "0");
}

export function isBlank(value: unknown): value is "" | null | undefined {
  return value === undefined || value === null || value === "";
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function mapFields(fields: Fields, change: (field: Schema, name: string) => Schema): Record<string, Schema> {
  return Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, change(field, name)]));
}

/** Widens a field so that it also takes `""` and `null`. */
function orBlank(field: Schema): Schema {
  const types = [field.type ?? []].flat();
  const widened: Schema = { ...field, type: [...new Set([...types, "string", "null"])] };
  delete widened.minLength;
  if (!types.includes("string")) widened.maxLength = 0;
  if (field.enum) widened.enum = [...field.enum, "", null];
  if (field.pattern) widened.pattern = `^$|${field.pattern}`;
  return widened;
}

/** Defines an object in UCRI2's manner: an optional field either has a proper value or is left out. */
export function strictObject<F extends Fields, R extends keyof F & string = never>(
  title: string,
  fields: F,
  required: readonly R[] = [],
): Definition<Flat<Shape<F, R, never>>> {
  return { title, type: "object", "x-kind": "object", required, additionalProperties: false, properties: fields };
}

/** Defines an object in VIDaL's manner: an optional field may also be `""` or `null`. */
export function object<F extends Fields, R extends keyof F & string = never>(
  title: string,
  fields: F,
  required: readonly R[] = [],
): Definition<Flat<Shape<F, R, "" | null>>> {
  const mandatory = new Set<string>(required);
  const properties = mapFields(fields, (field, name) => (mandatory.has(name) ? field : orBlank(field)));
  return { title, type: "object", "x-kind": "object", required, additionalProperties: false, properties };
}

/** Adds one of AP2's "dynamic lists" to an object: a numbered key for each prefix, counted by the field `count`. */
export function withNumberedKeys<T, N extends Fields>(
  base: Definition<T>,
  count: keyof T & string,
  byPrefix: N,
): Definition<T & NumberedKeys<N>> {
  const patterns = Object.entries(byPrefix).map(([prefix, field]): [string, Schema] => [
    `^${prefix}${KEY_NUMBER}$`,
    orBlank(field),
  ]);
  const extended: Schema = {
    ...base,
    patternProperties: { ...base.patternProperties, ...Object.fromEntries(patterns) },
    "x-numbered": [...(base["x-numbered"] ?? []), { count, prefixes: Object.keys(byPrefix) }],
  };
  return extended;
}

export function list<T>(
  title: string,
  items: Definition<T>,
  bounds: Pick<Schema, "minItems" | "maxItems" | "x-uniqueBy">,
): Definition<T[]> {
  const size = `${bounds.minItems ? `${bounds.minItems} to` : "up to"} ${bounds.maxItems}`;
  const expected = bounds.maxItems === undefined ? {} : { "x-expected": `a list of ${size} entries` };
  return { title, type: "array", "x-kind": "list", ...expected, ...bounds, items };
}

/** The schema of one key of an object, numbered keys included. */
export function fieldSchema(parent: Schema, name: string): Schema | undefined {
  if (parent.properties && Object.hasOwn(parent.properties, name)) return parent.properties[name];
  const prefix = numberedPrefix(name);
  return prefix === undefined ? undefined : parent.patternProperties?.[`^${prefix}${KEY_NUMBER}$`];
}

const NUMBERED_KEY = new RegExp(`^([A-Za-z]+)${KEY_NUMBER}$`);

export function numberedPrefix(name: string): string | undefined {
  return NUMBERED_KEY.exec(name)?.[1];
}

/** Those numbered keys in `data` that have one of these prefixes and are not blank. */
export function numberedKeysIn(data: object, prefixes: string[]): { key: string; position: number }[] {
  return Object.entries(data).flatMap(([key, value]) => {
    const prefix = numberedPrefix(key);
    if (!prefix || !prefixes.includes(prefix) || isBlank(value)) return [];
    return [{ key, position: Number(key.slice(prefix.length)) }];
  });
}
