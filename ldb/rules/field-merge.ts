/** A record is kept as what is left of each change, so that every field knows how old it is. */
import { numberedKey, type NumberedList } from "../../schemas/index.js";
import type { LdbFields, FieldValue } from "./datasets.js";
import { isOlder, type ChangeTime } from "./change-time.js";

export interface Layer {
  at: ChangeTime;
  /** `null` clears a field, also against an older change that is still on its way. */
  fields: Record<string, FieldValue | null>;
}

function positionIn(list: NumberedList, key: string): number | undefined {
  const prefix = list.prefixes.find((candidate) => key.startsWith(candidate));
  return prefix === undefined ? undefined : Number(key.slice(prefix.length));
}

/** Puts a change in its place among `layers`, newest first, and drops what newer changes have overwritten. */
export function addLayer(layers: Layer[], added: Layer, lists: NumberedList[]): Layer[] {
  const place = layers.findIndex((layer) => !isOlder(added.at, layer.at));
  const all = layers.toSpliced(place < 0 ? layers.length : place, 0, added);
  const written = new Set<string>();
  const cutAfter = new Map<string, number>();

  const survives = ([key, value]: [string, FieldValue | null]): boolean => {
    // A count cuts off the older keys beyond it, and goes on doing so when a newer count is higher.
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

/** Numbered keys can be added and cleared one by one. The count follows them, and is left out if they have a gap. */
function recount(fields: LdbFields, list: NumberedList): void {
  const filled = (position: number): boolean => list.prefixes.some((prefix) => numberedKey(prefix, position) in fields);
  let length = 0;
  while (filled(length + 1)) length++;
  if (Object.keys(fields).some((key) => (positionIn(list, key) ?? 0) > length)) delete fields[list.count];
  else fields[list.count] = length;
}
