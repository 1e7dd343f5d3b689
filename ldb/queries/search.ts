import { toNfc } from "../../common/base/text/nfc.js";
import type { Dataset, FieldValue, LdbFields } from "../rules/datasets.js";

/** Both ends are included. */
export interface Bounds<T> {
  from?: T;
  to?: T;
}

/** Which records to look at, in terms that the indexes can serve. */
export interface SearchScope {
  /** Exactly these ids. If they are given, the other properties are ignored. */
  ids?: string[];
  /** One of the dataset's indexed fields, and the values that it may have. */
  where?: { field: string; values: FieldValue[] };
  /** The areas in which a record may lie. Without any, it may lie anywhere. */
  areas?: string[];
  /** This and the following properties only help to choose an index. The search's `matches` must check them again. */
  status?: FieldValue;
  owner?: string;
  idBounds?: Bounds<string>;
  areaBounds?: Bounds<string>;
  changedBounds?: Bounds<number>;
}

export interface Search {
  dataset: Dataset;
  scope: SearchScope;
  /** A further condition that a record within the scope must meet. */
  matches?: (record: LdbFields) => boolean;
  /** The fields to return. If this is missing, all are returned. */
  keys?: string[];
}

/** The one form in which a value is compared: the unit types `5.2.2` and `05.02.002` are the same. */
export function canonicalValue(field: string, value: FieldValue): string {
  const text = toNfc(String(value));
  return field === "UnitType" ? text.replace(/(?<![0-9])0+(?=[0-9])/g, "") : text;
}
