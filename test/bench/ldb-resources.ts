/** Made-up resources, and searches that each find 100 of them in a store of any size. */
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import type { MessageType, SelectionCriterion } from "../../schemas/index.js";

export const HITS = 100;
/** Most resources were changed an hour before this time, and the hits of the search by time an hour after it. */
export const REFERENCE_TIME = Date.now() - 86_400_000;

export interface StoredResource {
  owner: string;
  changedAt: number;
  fields: { ResourceId: string } & Record<string, string | number | boolean>;
}

export interface SearchKind {
  name: string;
  type: MessageType;
  content: object;
  /** How the search's hits differ from the other resources in their quarter of the store. */
  hit: Partial<Omit<StoredResource, "fields">> & { quarter?: number; idArea?: string; fields?: object };
  /** No index serves this search, so it reads every resource and has no target. */
  readsAll?: boolean;
}

/** Each quarter of the store has a type, a status and a Bezirk of its own, so each of these alone matches a quarter. */
const QUARTERS = [
  { CatalogueId: 1, CurrentStatusRef: 1, bezirk: "051" },
  { CatalogueId: 2, CurrentStatusRef: 2, bezirk: "053" },
  { CatalogueId: 3, CurrentStatusRef: 3, bezirk: "055" },
  { CatalogueId: 4, CurrentStatusRef: 4, bezirk: "057" },
];
const KREISE_IN_BEZIRK = 13;

const kreis = (bezirk: string, number: number): string => `${bezirk}${11 + (number % KREISE_IN_BEZIRK)}000`;
const participantOf = (ags: string): string => `${lagemodulOid(DEFAULT_ROOT_OID, ags)}.1`;
const RARE_OWNER = participantOf("05000000");

type Criterion = [string, SelectionCriterion["Operator"], string | number];
type Question = Pick<SearchKind, "type" | "content">;

const filter = (content: object): Question => ({ type: "vidal_resources/resourceFilter", content });
const query = (...criteria: Criterion[]): Question => ({
  type: "vidal_query/dataQuery",
  content: {
    SelectionDataset: "resources",
    SelectionKeys: ["*"],
    SelectionCriteria: criteria.map(([Key, Operator, Value]) => ({ Key, Operator, Value })),
  },
});
const ofType = (id: number): Criterion => ["CatalogueId", "=", id];
const inStatus = (status: number): Criterion => ["CurrentStatusRef", "=", status];
const between = (key: string, from: string, to: string): Criterion[] => [
  [key, ">=", from],
  [key, "<=", to],
];

export const SEARCHES: SearchKind[] = [
  { name: "filter by a rare type", ...filter({ CatalogueId: [900] }), hit: { fields: { CatalogueId: 900 } } },
  {
    name: "filter by a common type and a Bezirk",
    ...filter({ CatalogueId: [1], Areas: ["05300000"] }),
    hit: { fields: { LocationAgs: "05315000" } },
  },
  {
    name: "filter by two common types and 13 Kreise",
    ...filter({ CatalogueId: [2, 3], Areas: Array.from({ length: KREISE_IN_BEZIRK }, (_, i) => kreis("057", i)) }),
    hit: { quarter: 1, fields: { LocationAgs: kreis("057", 5) } },
  },
  {
    name: "filter whose hits fill three pages",
    ...filter({ CatalogueId: [901], Areas: ["05000000"] }),
    hit: { fields: { CatalogueId: 901, Comment: "\u0001".repeat(2000) } },
  },
  { name: "dataQuery by a rare status", ...query(inStatus(8)), hit: { fields: { CurrentStatusRef: 8 } } },
  {
    name: "dataQuery by the Land's own AGS",
    ...query(["LocationAgs", "=", "05000000"]),
    hit: { fields: { LocationAgs: "05000000" } },
  },
  {
    name: "dataQuery by a common type and a common status",
    ...query(ofType(1), inStatus(2)),
    hit: { fields: { CurrentStatusRef: 2 } },
  },
  {
    name: "dataQuery by a common status and a Bezirk",
    ...query(inStatus(3), ...between("LocationAgs", "05100000", "05199999")),
    hit: { quarter: 2, fields: { LocationAgs: kreis("051", 5) } },
  },
  {
    name: "dataQuery by type, status and Bezirk",
    ...query(ofType(4), inStatus(4), ...between("LocationAgs", "05500000", "05599999")),
    hit: { quarter: 3, fields: { LocationAgs: kreis("055", 5) } },
  },
  {
    name: "dataQuery by a common type and a range of ids",
    ...query(ofType(1), ...between("ResourceId", "05999000.000000", "05999000.999999")),
    hit: { idArea: "05999000" },
  },
  {
    name: "dataQuery by a common type and the owner",
    ...query(ofType(1), ["Owner", "=", RARE_OWNER]),
    hit: { owner: RARE_OWNER },
  },
  {
    name: "dataQuery by a common type and the time of change",
    ...query(ofType(1), ["ChangedAt", ">", new Date(REFERENCE_TIME).toISOString()]),
    hit: { changedAt: REFERENCE_TIME + 3_600_000 },
  },
  {
    name: "dataQuery by a word in the comment",
    ...query(["Comment", "contains", "hochwasser"]),
    hit: { fields: { Comment: "Für Hochwasser vorgehalten" } },
    readsAll: true,
  },
];

/**
 * The resource at position `place` in a store of `size`, with the search that finds it, if any. Each search's hits are
 * spread evenly over the store.
 */
export function resourceAt(place: number, size: number): StoredResource & { search?: SearchKind } {
  const search = SEARCHES[place % (size / HITS)];
  const { quarter = 0, idArea, fields, ...rest } = search?.hit ?? { quarter: place % QUARTERS.length };
  const { bezirk, ...usual } = QUARTERS[quarter]!;
  const LocationAgs = kreis(bezirk, place);
  const ResourceId = `${idArea ?? LocationAgs}.${String(place).padStart(6, "0")}`;
  const details = { NumberAvailable: 1, NumberTotal: 2, OperationalReadiness: true, VehicleName: `LF 20 Nr. ${place}` };
  return {
    search,
    owner: participantOf(LocationAgs),
    changedAt: REFERENCE_TIME - 3_600_000,
    ...rest,
    fields: { ResourceId, LocationAgs, ...usual, ...details, ...fields },
  };
}
