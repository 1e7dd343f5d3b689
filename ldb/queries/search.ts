import { toNfc } from "../../common/base/text/nfc.js";
import type { Dataset, LdbFields, FieldValue } from "../rules/datasets.js";

/** Both ends are included. */
export interface Bounds<T> {
  from?: T;
  to?: T;
}

/** Which records to look at, in terms that the indexes can serve. */
export interface SearchScope {
  /** Only these ids; the other keys do not count then. */
  ids?: string[];
  /** One of the dataset's indexed fields, and the values that it may have. */
  where?: { field: string; values: FieldValue[] };
  /** The areas in which a record may lie. Without any, it may lie anywhere. */
  areas?: string[];
  /** These only narrow the search. A search that gives one leaves the last word to its `matches`. */
  status?: FieldValue;
  owner?: string;
  idBounds?: Bounds<string>;
  areaBounds?: Bounds<string>;
  changedBounds?: Bounds<number>;
}

export interface Search {
  dataset: Dataset;
  scope: SearchScope;
  /** What a record within the scope must meet as well. */
  matches?: (record: LdbFields) => boolean;
  /** The fields to hand out; without it, all. */
  keys?: string[];
}

/** The one form in which a value is compared: the unit types `5.2.2` and `05.02.002` are the same. */
export function canonicalValue(field: string, value: FieldValue): string {
  const text = toNfc(String(value));
  return field === "UnitType" ? text.replace(/(?<![0-9])0+(?=[0-9])/g, "") : text;
}
