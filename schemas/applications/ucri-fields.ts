/** The kinds of field in UCRI2's apps, which take each value in one form only. */
import type { Definition } from "../definition.js";

export function freeText(title: string): Definition<string> {
  return { title, type: "string", "x-kind": "text" };
}

export function uuid(title: string): Definition<string> {
  return { ...freeText(title), format: "uuid" };
}

export function dateTime(title: string): Definition<string> {
  return { title, type: "string", "x-kind": "time", format: "date-time" };
}

export function boolean(title: string): Definition<boolean> {
  return { title, type: "boolean", "x-kind": "boolean" };
}
