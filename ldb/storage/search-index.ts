/**
 * Each dataset has one sorted set, in which a search is a few ranges, and so costs what it finds. A record's members:
 *
 *     id|ID      Owner="OID"|ID      ChangedAt|MILLISECONDS|ID      HEAD|AGS|ID
 *
 * Its heads are `*`, each `field="value"` of its indexed fields, and each of those with its status. An area is the start
 * of an AGS, so the records of one head in one area lie together.
 */
import { areaPrefix } from "../../common/protocol/address/ags.js";
import { canonicalValue, type SearchScope } from "../queries/search.js";
import type { Dataset, FieldValue } from "../rules/datasets.js";
import { writtenFieldsOf, isLive, type StoredLdbRecord } from "../rules/stored-record.js";

/** Its first and its last member. */
export type IndexRange = [first: string, last: string];

const BY_ID = "id|";
const BY_TIME = "ChangedAt|";
/** Sorts after every id, and after whatever else follows the start of a member. */
const END = "~";
const AGS_DIGITS = 8;
const MAX_RANGES = 10_000;

const term = (field: string, value: FieldValue): string => `${field}=${JSON.stringify(canonicalValue(field, value))}`;
const headOf = (...terms: string[]): string => `${terms.join("&") || "*"}|`;
const byOwner = (owner: string): string => headOf(term("Owner", owner));
const byTime = (ms: number): string => BY_TIME + String(Math.max(0, ms)).padStart(15, "0");
const startingWith = (start: string): IndexRange => [start, start + END];

export const idRange = ({ from = "", to = END }: SearchScope["idBounds"] = {}): IndexRange => [
  BY_ID + from,
  BY_ID + to,
];
/** Deleted records are among them, since they take room too. */
export const ownerRange = (owner: string): IndexRange => startingWith(byOwner(owner));

export function indexMembers(dataset: Dataset, id: string, stored: StoredLdbRecord | undefined): string[] {
  if (!stored) return [];
  const owned = byOwner(stored.owner) + id;
  if (!isLive(stored)) return [owned];
  const content = writtenFieldsOf(dataset, id, stored);
  const termsOf = (field = ""): string[] => (content[field] === undefined ? [] : [term(field, content[field])]);
  const status = termsOf(dataset.statusField);
  const heads = [[], ...dataset.indexedFields.flatMap(termsOf).map((one) => [one])].flatMap((terms) => [
    headOf(...terms),
    ...status.map((one) => headOf(...terms, one)),
  ]);
  const placed = heads.map((head) => `${head}${content[dataset.areaField]}|${id}`);
  return [BY_ID + id, owned, `${byTime(stored.changedAt)}|${id}`, ...placed];
}

/** If the ranges would be too many, they leave the areas to `idsWithin`. */
function placeRanges(dataset: Dataset, { where, status, areas = [], areaBounds }: SearchScope): IndexRange[] {
  const ofStatus = status === undefined ? [] : [term(dataset.statusField ?? "", status)];
  const kinds = where ? where.values.map((value) => [term(where.field, value)]) : [[]];
  const heads = [...new Set(kinds.map((terms) => headOf(...terms, ...ofStatus)))];
  const places = [...new Set(areas.map(areaPrefix))];
  if (places.length > 0 && heads.length * places.length <= MAX_RANGES) {
    return heads.flatMap((head) => places.map((place) => startingWith(head + place)));
  }
  const { from = "", to = "" } = areaBounds ?? {};
  return heads.map((head) => [head + from, head + to.slice(0, AGS_DIGITS) + END]);
}

/** The ways to search a scope. Each finds all of its records, and may find others. */
export function searchPlans(dataset: Dataset, scope: SearchScope): IndexRange[][] {
  const { where, status, areas, areaBounds, idBounds, changedBounds, owner } = scope;
  const byPlace = placeRanges(dataset, scope);
  if (areas?.length) return [byPlace];
  const plans: IndexRange[][] = [];
  if (where || status !== undefined || areaBounds) plans.push(byPlace);
  if (owner !== undefined) plans.push([ownerRange(owner)]);
  if (changedBounds) {
    const { from = 0, to } = changedBounds;
    plans.push([[byTime(from), (to === undefined ? BY_TIME : byTime(to)) + END]]);
  }
  if (idBounds || plans.length === 0) plans.push([idRange(idBounds)]);
  return plans;
}

/** The sorted ids of those members that lie in the scope's areas. */
export function idsWithin({ areas = [] }: SearchScope, members: string[]): string[] {
  const places = new Set(areas.map(areaPrefix));
  const lengths = [...new Set([...places].map(({ length }) => length))];
  const ids = new Set<string>();
  for (const member of members) {
    const idStart = member.lastIndexOf("|") + 1;
    const agsStart = idStart - 1 - AGS_DIGITS;
    if (places.size === 0 || lengths.some((length) => places.has(member.slice(agsStart, agsStart + length))))
      ids.add(member.slice(idStart));
  }
  return [...ids].sort();
}
