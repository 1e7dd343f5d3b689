/**
 * Each dataset has one sorted set, whose members read `field=value|AGS|id`. An area is the start of an AGS, so the
 * records of one value in one area are one range of it, and a search costs what it finds.
 */
import { areaPrefix } from "../../common/address/ags.js";
import { canonical, type Scope } from "../queries/search.js";
import type { Dataset, Value } from "../rules/datasets.js";
import { contentOf, exists, type Entry } from "../rules/entry.js";

/** Every record is listed under this too, for a search by area alone. */
const ANY_VALUE = "*|";
/** And once as `id|` with nothing but its id. */
const BY_ID = "id|";
/** Sorts after every id, and after whatever else follows the start of a member. */
const END = "~";
const MAX_RANGES = 10_000;

function headOf(field: string, value: Value): string {
  return `${field}=${JSON.stringify(canonical(field, value))}|`;
}

export function indexMembers(dataset: Dataset, id: string, entry: Entry | undefined): string[] {
  if (!exists(entry)) return [];
  const content = contentOf(dataset, id, entry);
  const heads = dataset.indexed.flatMap((field) => (content[field] === undefined ? [] : headOf(field, content[field])));
  return [BY_ID + id, ...[ANY_VALUE, ...heads].map((head) => `${head}${content[dataset.area]}|${id}`)];
}

/** The first and last member of each range in a scope. If they would be too many, they leave the areas to `idsWithin`. */
export function memberRanges({ where, areas = [], idRange }: Scope): [first: string, last: string][] {
  if (!where && areas.length === 0) return [[BY_ID + (idRange?.from ?? ""), BY_ID + (idRange?.to ?? END)]];
  const heads = [...new Set(where ? where.values.map((value) => headOf(where.field, value)) : [ANY_VALUE])];
  const places = [...new Set(areas.map(areaPrefix))];
  const isNarrowed = places.length > 0 && heads.length * places.length <= MAX_RANGES;
  const starts = isNarrowed ? heads.flatMap((head) => places.map((place) => head + place)) : heads;
  return starts.map((start) => [start, start + END]);
}

/** The sorted ids of those members that lie in the scope's areas. */
export function idsWithin({ areas = [] }: Scope, members: string[]): string[] {
  const places = new Set(areas.map(areaPrefix));
  const ids = new Set<string>();
  for (const member of members) {
    const idStart = member.lastIndexOf("|") + 1;
    const ags = member.slice(idStart - 9, idStart - 1);
    if (places.size === 0 || [...ags].some((_, end) => places.has(ags.slice(0, end + 1))))
      ids.add(member.slice(idStart));
  }
  return [...ids].sort();
}
