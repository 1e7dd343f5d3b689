import { distance } from "fastest-levenshtein";
import { numberedKey, type Schema } from "../definition.js";

const MAX_COMPARED_LENGTH = 80;

/** The field of an object whose name is most like an unknown one, whatever the letter case. */
export function nearestField(unknown: string, parent: Schema): string | undefined {
  const name = unknown.slice(0, MAX_COMPARED_LENGTH).toLowerCase();
  const position = Number(/[0-9]{1,3}$/.exec(name)?.[0]) || 1;
  const prefixes = parent["x-numbered"]?.flatMap((list) => list.prefixes) ?? [];
  const known = [...Object.keys(parent.properties ?? {}), ...prefixes.map((prefix) => numberedKey(prefix, position))];

  let nearest: { name: string; edits: number } | undefined;
  for (const candidate of known) {
    const edits = editsBetween(name, candidate.toLowerCase());
    if (!nearest || edits < nearest.edits) nearest = { name: candidate, edits };
  }
  return nearest?.name;
}

/**
 * The edit distance between two names. A name that is part of the candidate, as `Weather` is of `EventWeather`, counts
 * as slightly more than two edits at most.
 */
function editsBetween(name: string, candidate: string): number {
  const edits = distance(name, candidate);
  return name.length >= 4 && candidate.includes(name) ? Math.min(edits, 2 + edits / 100) : edits;
}
