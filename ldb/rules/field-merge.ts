/**
 * Merges changes field by field, so that a record's fields end up the same in whatever order its changes arrive.
 *
 * An update carries only the fields that it changes, and may arrive after a newer one. Applying it blindly would
 * overwrite newer values. Dropping it would lose the fields that only it has set. So every field must know its age.
 *
 * A record is therefore stored as a list of layers, newest first. A layer is one change: its time, and those of its
 * fields that no newer change has written. A new change is inserted at its place in time, then every overwritten field
 * is dropped, and then every empty layer. The list thus stays about as small as the record. Readers see the layers
 * flattened. For example, if 10:05 {Status: 3} is stored and 10:00 {Status: 2, Comment: "x"} arrives, the layers become
 * 10:05 {Status: 3} and 10:00 {Comment: "x"}.
 *
 * A field that is cleared stays in its layer as `null`. If it were simply removed, an older change that is still on its
 * way would set it again.
 *
 * Numbered lists need one more rule. They are keys that end in 01, 02 and so on, beside a key with their count. Writing
 * a count removes the older keys beyond it. An older, lower count is kept beneath a newer, higher one, because it must
 * still cut off the keys of an even older change.
 */
import { numberedKey, type NumberedList } from "../../schemas/index.js";
import { isOlder, type ChangeTime } from "./change-time.js";
import type { FieldValue, LdbFields } from "./datasets.js";

export interface Layer {
  at: ChangeTime;
  /** `null` means that the change cleared the field. */
  fields: Record<string, FieldValue | null>;
}

/** The number at the end of one of the list's keys, or undefined if the key does not belong to the list. */
function positionIn(list: NumberedList, key: string): number | undefined {
  const prefix = list.prefixes.find((candidate) => key.startsWith(candidate));
  return prefix === undefined ? undefined : Number(key.slice(prefix.length));
}

/** Puts a change in its place among `layers`, newest first, and drops what newer changes have overwritten. */
export function addLayer(layers: Layer[], added: Layer, lists: NumberedList[]): Layer[] {
  const place = layers.findIndex((layer) => !isOlder(added.at, layer.at));
  const all = layers.toSpliced(place < 0 ? layers.length : place, 0, added);
  const written = new Set<string>();
  // For each list's count key, the lowest count among the layers so far.
  const cutAfter = new Map<string, number>();

  const survives = ([key, value]: [string, FieldValue | null]): boolean => {
    // A count survives if it is lower than every newer count of its list.
    if (lists.some(({ count }) => count === key)) return Number(value) < (cutAfter.get(key) ?? Infinity);
    const isCutOff = lists.some((list) => (positionIn(list, key) ?? 0) > (cutAfter.get(list.count) ?? Infinity));
    return !isCutOff && !written.has(key);
  };

  return all.flatMap(({ at, fields }) => {
    const left = Object.entries(fields).filter(survives);
    for (const [key, value] of left) {
      written.add(key);
      if (lists.some(({ count }) => count === key)) cutAfter.set(key, Number(value));
    }
    return left.length > 0 ? [{ at, fields: Object.fromEntries(left) }] : [];
  });
}

/** The current value of every field that has one. */
export function flattenLayers(layers: Layer[], lists: NumberedList[]): LdbFields {
  const fields: LdbFields = {};
  for (const layer of layers.toReversed()) {
    for (const [key, value] of Object.entries(layer.fields)) {
      if (value === null) delete fields[key];
      else fields[key] = value;
    }
  }
  for (const list of lists) if (fields[list.count] !== undefined) recount(fields, list);
  return fields;
}

/**
 * Numbered keys can be added and cleared one by one, so the count is derived from them. It is left out if they have a
 * gap.
 */
function recount(fields: LdbFields, list: NumberedList): void {
  const filled = (position: number): boolean => list.prefixes.some((prefix) => numberedKey(prefix, position) in fields);
  let length = 0;
  while (filled(length + 1)) length++;
  if (Object.keys(fields).some((key) => (positionIn(list, key) ?? 0) > length)) delete fields[list.count];
  else fields[list.count] = length;
}
