/**
 * The index of a dataset: one Redis sorted set whose members sort as text. A search reads a few ranges of it, so its
 * cost follows the number of records found and not the size of the dataset. A live record has these members, and a
 * deleted one only the second:
 *
 *     id|ID      Owner="OID"|ID      ChangedAt|MILLISECONDS|ID      HEAD|AGS|ID
 *
 * The last kind is there once for each of the record's heads. The heads are `*` and each `field="value"` of an indexed
 * field, and each of those again combined with the record's status. An area is a prefix of an AGS, so the records of
 * one head in one area lie next to each other.
 */
import { areaPrefix } from "../../common/protocol/address/ags.js";
import { canonicalValue, type SearchScope } from "../queries/search.js";
import type { Dataset, FieldValue } from "../rules/datasets.js";
import { isLive, writtenFieldsOf, type StoredLdbRecord } from "../rules/stored-record.js";

/** A range of the index, with both ends included. */
export type IndexRange = [first: string, last: string];

const BY_ID = "id|";
const BY_TIME = "ChangedAt|";
/** This character sorts after every character of an id, an AGS or a time, so it closes the range of a prefix. */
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
/** The range of one owner's ids. It includes deleted records, since they count towards the owner's quota. */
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

/**
 * One range for each wanted head and area. If that would be too many, each head is read whole, and `idsWithin` drops
 * the records of other areas.
 */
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

/**
 * The alternative sets of ranges by which a scope can be searched. Each finds all its records, and may find others too.
 */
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
