/**
 * Puts ajv's errors into words for the person who has to correct the message. A value is never quoted, since it is
 * confidential content.
 */
import type { ErrorObject } from "ajv";
import type { Schema } from "../definition.js";
import { nearestField } from "./nearest-field.js";
import { DATE_TIME_WITHOUT_OFFSET, EXPECTED_TIME } from "../time-patterns.js";

/** This is more than any built-in message has fields, so that one round of corrections is enough. */
const MAX_PROBLEMS = 120;
const MAX_SENTENCE_LENGTH = 400;
const MAX_NAME_LENGTH = 80;

const TYPE_NAMES = new Map([
  ["string", "text"],
  ["integer", "a whole number"],
  ["number", "a number"],
  ["boolean", "true or false"],
  ["array", "a list"],
  ["object", "an object"],
]);

const FORMAT_NAMES = new Map([
  ["date-time", EXPECTED_TIME],
  ["date", "a real date, such as 2026-07-14"],
  ["uuid", "a UUID, such as 3f2b8c1e-7a54-4d09-9c6e-1b2a3c4d5e6f"],
]);

/**
 * Returns one sentence for each wrong field. The errors must come from an ajv with the option `verbose`, which
 * `createAjv` sets.
 */
export function describeErrors(errors: ErrorObject[]): string[] {
  const byField = new Map<string, ErrorObject>();
  for (const error of withoutAlternatives(errors)) {
    const key = `${error.instancePath}/${childOf(error) ?? ""}`.replace(/\/$/, "");
    if (!byField.has(key)) byField.set(key, error);
  }
  const sentences = [...byField.values()]
    .slice(0, MAX_PROBLEMS)
    .map((error) => `${shorten(`${pathOf(error)} ${complaint(error)}`, MAX_SENTENCE_LENGTH)}.`);
  if (byField.size > MAX_PROBLEMS) sentences.push(`${byField.size - MAX_PROBLEMS} more fields are wrong.`);
  return sentences;
}

/** Drops what ajv says about each branch of a failed `anyOf`, since none of it is required on its own. */
function withoutAlternatives(errors: ErrorObject[]): ErrorObject[] {
  const choices = new Set(errors.filter(isChoice).map((error) => `${error.instancePath} ${error.schemaPath}`));
  return errors.filter((error) => {
    if (error.keyword === "if") return false;
    // ajv also calls a field unevaluated when the subschema that declares it has failed. Such a field is not unknown.
    if (error.keyword === "unevaluatedProperties") return !declares(error.parentSchema, childOf(error) ?? "");
    const branch = /^(.*\/(?:anyOf|oneOf))\/[0-9]+\//.exec(error.schemaPath);
    return !branch || !choices.has(`${error.instancePath} ${branch[1]}`);
  });
}

function isChoice(error: ErrorObject): boolean {
  return error.keyword === "anyOf" || error.keyword === "oneOf";
}

function declares(schema: object | undefined, name: string): boolean {
  return Object.hasOwn((schema as Schema | undefined)?.properties ?? {}, name);
}

function childOf({ params }: ErrorObject): string | undefined {
  return (params.missingProperty ?? params.additionalProperty ?? params.unevaluatedProperty) as string | undefined;
}

function pathOf(error: ErrorObject): string {
  const steps = error.instancePath.split("/").slice(1);
  const names = steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  const child = childOf(error);
  const path = names.map((name) => (/^[0-9]{1,9}$/.test(name) ? `[${name}]` : `.${printableName(name)}`));
  if (child !== undefined) path.push(`.${printableName(child)}`);
  return shorten(path.join("").replace(/^\./, ""), 2 * MAX_NAME_LENGTH) || "The content";
}

/** Makes a name from a message safe to show. An odd name is put in quotes, and its invisible characters are escaped. */
export function printableName(name: string): string {
  const short = shorten(name, MAX_NAME_LENGTH);
  if (/^[\p{L}\p{N}_$.…-]+$/u.test(short)) return short;
  const escape = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  return `"${short.replace(/(?! )[\p{C}\p{Z}"]/gu, escape)}"`;
}

function shorten(text: string, maxLength: number): string {
  return text.length <= maxLength ? text : `${text.slice(0, maxLength - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

function complaint(error: ErrorObject): string {
  const schema = (error.parentSchema ?? {}) as Schema;
  const child = childOf(error) ?? "";
  switch (error.keyword) {
    case "required": {
      const expected = declares(schema, child) ? expectationOf(schema.properties?.[child] ?? {}) : undefined;
      return expected ? `is missing; it must be ${expected}` : "is missing";
    }
    case "dependentRequired":
      return `is missing; it is needed beside ${String(error.params.property)}`;
    case "additionalProperties":
    case "unevaluatedProperties": {
      const nearest = nearestField(child, schema);
      return `is not a known field; ${nearest ? `the nearest known one is ${nearest}` : "leave it out"}`;
    }
    case "anyOf":
    case "oneOf":
      return choiceComplaint(error);
    default:
      return valueComplaint(error, schema);
  }
}

function choiceComplaint(error: ErrorObject): string {
  const branches = Array.isArray(error.schema) ? (error.schema as Schema[]) : [];
  if (error.params.passingSchemas) return "must fit exactly one of its allowed forms, but fits several";
  const needs = branches.map((branch) => branch.required?.join(" and "));
  if (needs.length > 0 && needs.every(Boolean)) return `must have ${needs.join(" or ")}`;
  const forms = branches.map(expectationOf);
  return forms.length > 0 && forms.every(Boolean) ? `must be ${forms.join(" or ")}` : "fits none of its allowed forms";
}

function valueComplaint(error: ErrorObject, schema: Schema): string {
  if (error.keyword.startsWith("x-")) return error.message ?? "is wrong";
  const isTime = schema["x-kind"] === "time" || schema.format === "date-time";
  if (isTime && typeof error.data === "string" && DATE_TIME_WITHOUT_OFFSET.test(error.data)) {
    return "has no offset from UTC; add Z or one such as +02:00";
  }
  if (schema["x-expected"]) return `must be ${schema["x-expected"]}`;
  const limit = String(error.params.limit);
  switch (error.keyword) {
    case "type":
    case "enum":
    case "const":
    case "format":
      return `must be ${expectationOf(schema) ?? "of another form"}`;
    case "minLength":
      return limit === "1" ? "must not be empty" : `must have at least ${limit} characters`;
    case "maxLength":
      return `must have at most ${limit} characters`;
    case "minItems":
      return limit === "1" ? "must have at least one entry" : `must have at least ${limit} entries`;
    case "maxItems":
      return `must have at most ${limit} ${limit === "1" ? "entry" : "entries"}`;
    case "false schema":
      return "is not allowed here";
    default:
      return error.message?.replace("NOT", "not") ?? "is wrong";
  }
}

function expectationOf(schema: Schema & { const?: unknown }): string | undefined {
  if (schema["x-expected"]) return schema["x-expected"];
  if (schema.const !== undefined) return JSON.stringify(schema.const);
  if (schema.enum) return `one of ${schema.enum.map((value) => JSON.stringify(value)).join(", ")}`;
  if (schema.format) return FORMAT_NAMES.get(schema.format) ?? `in the format ${schema.format}`;
  const types = [schema.type ?? []].flat().map((type) => TYPE_NAMES.get(type) ?? type);
  return types.length > 0 ? types.join(" or ") : undefined;
}
