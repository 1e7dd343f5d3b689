/** The schemas of what the LDB's management routes take and return. */
import { Type, type Static } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { Oid } from "../../protocol/address/oid.js";

const Text = Type.String();
const Count = Type.Integer();
const Counts = Type.Object({ units: Count, resources: Count, organisations: Count, statistics: Count });

export type DatasetName = keyof Static<typeof Counts>;

export const LdbStatus = Type.Object({
  oid: Text,
  version: Text,
  time: Text,
  records: Type.Optional(Counts),
  storageFault: Type.Optional(Type.String({ description: "Why Redis cannot be used; `records` is absent then" })),
});
export type LdbStatus = Static<typeof LdbStatus>;

const DatasetFreshness = Type.Object({ records: Count, changedAt: Type.Optional(Text) });

export const KreisFreshness = Type.Object({
  ags: Type.String({ description: "Of a Kreis, or of the Bezirk or Land at which records lie directly" }),
  units: DatasetFreshness,
  resources: DatasetFreshness,
  organisations: DatasetFreshness,
  statistics: DatasetFreshness,
  staleStatistics: Type.Integer({ description: "Rows older than two reporting periods" }),
});
export type KreisFreshness = Static<typeof KreisFreshness>;

export const LdbRecordQuery = Strict({
  area: Type.Optional(Type.String({ pattern: "^\\d{8}$", "x-expected": "an AGS of eight digits" })),
  after: Type.Optional(Type.String({ maxLength: 1000, description: "The `next` of the previous page" })),
});

const LdbRecord = Type.Record(Text, Type.Union([Text, Type.Number(), Type.Boolean()]));
export type LdbRecord = Static<typeof LdbRecord>;

export const LdbRecordPage = Type.Object({
  records: Type.Array(LdbRecord),
  next: Type.Optional(Text),
});
export type LdbRecordPage = Static<typeof LdbRecordPage>;

export const LdbRecordImport = Strict({
  owner: Type.String({ ...Oid, description: "The participant whose records these are, and who maintains them later" }),
  records: Type.Array(Type.Object({}), {
    minItems: 1,
    maxItems: 1000,
    description: "As a participant would send them",
  }),
});

export const ImportOutcome = Type.Object({
  accepted: Count,
  unchanged: Type.Integer({ description: "Records that the LDB held so already; they are not among `accepted`" }),
  refused: Type.Array(Type.Object({ index: Count, id: Text, error: Text, reason: Text })),
});
export type ImportOutcome = Static<typeof ImportOutcome>;
