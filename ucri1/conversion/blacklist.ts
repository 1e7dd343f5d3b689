/** Applies a partner's blacklist, which names the fields that the partner must not be sent (UCRI 1.0, 2.2.3). */
import { isObject } from "../../schemas/definition.js";
import { normalisedKey } from "../dto/values.js";

/** Whole lists of an incident that can be withheld, with their German names. */
export const BLACKLIST_GROUPS = {
  patients: "Alle Patienten",
  informers: "Alle Mitteiler",
  resources: "Alle beteiligten Einsatzmittel",
  sections: "Alle Abschnitte",
  classifications: "Stichworte",
};

/**
 * These properties are never removed, since an object cannot be read without them. An appendix of the same name can be.
 */
const STRUCTURAL_KEYS = new Set(
  ["sharedIncidentId", "requestId", "targetId", "status", "message", "key", "value", "ucriVersion"].map(normalisedKey),
);

/** Each list holds names for the same data: in an Incident-DTO, and in the appendices or the KBV's dataset. */
const SYNONYMS: string[][] = [
  ["classifications", "classification"],
  ["patients", "patient"],
  ["informers", "informer"],
];

/** Removes every appendix and property that the blacklist names, in any spelling and at any depth. */
export function withoutFields<T>(dto: T, blacklist: string[]): T {
  const barred = new Set(
    blacklist.map(normalisedKey).flatMap((key) => SYNONYMS.find((names) => names.includes(key)) ?? key),
  );
  const isBarred = (key: string): boolean =>
    barred.has(key) || ["patient", "informer"].some((person) => barred.has(person) && key.startsWith(person));
  const filtered = (value: unknown): unknown => {
    if (Array.isArray(value))
      return value
        .filter((each) => !(isObject(each) && typeof each.key === "string" && isBarred(normalisedKey(each.key))))
        .map(filtered);
    if (!isObject(value)) return value;
    const kept = Object.entries(value).filter(
      ([name]) => STRUCTURAL_KEYS.has(normalisedKey(name)) || !isBarred(normalisedKey(name)),
    );
    return Object.fromEntries(kept.map(([name, inner]) => [name, filtered(inner)]));
  };
  return barred.size === 0 ? dto : (filtered(dto) as T);
}
