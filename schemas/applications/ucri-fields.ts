/** The kinds of field in UCRI2's apps, which take each value in one form only. */
import { strictObject, type Definition } from "../definition.js";

export function freeText(title: string): Definition<string> {
  return { title, type: "string", "x-kind": "text" };
}

export function uuid(title: string): Definition<string> {
  return { ...freeText(title), format: "uuid" };
}

export function dateTime(title: string): Definition<string> {
  return { title, type: "string", "x-kind": "time", format: "date-time" };
}

export function date(title: string): Definition<string> {
  return { ...freeText(title), format: "date" };
}

/** An object that the standard leaves open: it takes further fields of any name. */
export const openObject: typeof strictObject = (title, fields, required) => ({
  ...strictObject(title, fields, required),
  additionalProperties: true,
});

export function boolean(title: string): Definition<boolean> {
  return { title, type: "boolean", "x-kind": "boolean" };
}
