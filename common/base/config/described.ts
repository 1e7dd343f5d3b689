/**
 * Each configuration key says what it means in its schema's `description`, from which `npm run docs` writes
 * docs/reference/configuration.md. A description is one or more whole sentences in Markdown. It leaves out the key's
 * type, bounds and default, which the reference takes from the schema.
 */
import { Type, type TProperties, type TSchema } from "typebox";

/** Returns a copy of the schema with this description. The original may be in use for other keys. */
export function described<S extends TSchema>(schema: S, description: string): S {
  return Type.With(schema, { description }) as S;
}

/**
 * Returns a copy of an object's properties, each with its description. It is for properties that the management API
 * uses too, whose OpenAPI document should not carry the configuration's texts.
 */
export function describedKeys<P extends TProperties>(properties: P, descriptions: Record<keyof P, string>): P {
  const entries = Object.entries(properties).map(([key, schema]) => [key, described(schema, descriptions[key]!)]);
  return Object.fromEntries(entries) as P;
}

/** A run-time setting has a description of its own, so the schema that the management API lists for it has none. */
export function withoutDescription(schema: TSchema): TSchema {
  return Object.fromEntries(Object.entries(schema).filter(([key]) => key !== "description"));
}
