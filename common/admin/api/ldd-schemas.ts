/** The schemas of what the LDD's management routes take and return. */
import { Type, type Static } from "typebox";
import { Strict } from "../../base/schema-check.js";

const Text = Type.String();

export const LageGap = Type.Object({ lage: Text, missingNumbers: Type.Array(Type.Integer()) });
export type LageGap = Static<typeof LageGap>;

const gapReportProperties = {
  count: Type.Integer({ description: "How many Lagen lack a report" }),
  lagen: Type.Array(LageGap, { description: "At most 100 of them" }),
};
export const GapReport = Type.Object(gapReportProperties, { description: "Absent if no Lage lacks a report" });
export type GapReport = Static<typeof GapReport>;

export const Verification = Type.Object({
  intact: Type.Boolean(),
  fault: Type.Optional(Type.String({ description: "Names the first bad entry" })),
  gaps: Type.Optional(GapReport),
});
export type Verification = Static<typeof Verification>;

export const LddStatus = Type.Object({
  oid: Text,
  version: Text,
  time: Text,
  role: Type.Enum(["leading", "following", "taking-over", "succeeded", "superseded"]),
  entries: Type.Integer(),
  signedEntries: Type.Integer({ description: "How many of them a checkpoint covers" }),
  lastEntryAt: Type.Optional(Text),
  storageFault: Type.Optional(Text),
  gaps: Type.Optional(
    Type.Object(gapReportProperties, { description: "The gaps in the Lagen with a report in the last 7 days, if any" }),
  ),
  lastVerification: Type.Optional(
    Type.Object(
      { ...Verification.properties, endedAt: Text },
      { description: "The latest since the start, whether asked for or periodic" },
    ),
  ),
});
export type LddStatus = Static<typeof LddStatus>;

export const SignedCheckpoint = Type.Object(
  {
    format: Text,
    archive: Text,
    size: Type.Integer(),
    root: Text,
    signed: Text,
    blocks: Type.Optional(Type.Array(Text)),
  },
  { description: "Saved as a file, it serves `vidal ldd verify --checkpoint`" },
);
export type SignedCheckpoint = Static<typeof SignedCheckpoint>;

const Instant = Type.String({
  pattern: "^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d\\.\\d{3}Z$",
  "x-expected": "a UTC time such as 2026-07-14T01:00:00.000Z",
});

export const ExportRequest = Strict({
  lage: Type.Optional(
    Type.String({ pattern: "^\\d{8}\\.\\d{10}$", "x-expected": "an id such as 05158000.2607142105" }),
  ),
  from: Type.Optional(Instant),
  before: Type.Optional(Instant),
  all: Type.Optional(Type.Boolean({ description: "The whole archive, instead of a Lage or a period" })),
  pdf: Type.Optional(Type.Boolean({ description: "With the chronicle, unless false" })),
});
export type ExportRequest = Static<typeof ExportRequest>;
