/** The schemas of what a Lagemodul's management routes take and return. */
import { Type, type Static } from "typebox";
import { Envelope } from "../../protocol/envelope/envelope.js";
import { ConnectionTestResult } from "../../protocol/link/wire-format.js";
import { RegisteredParticipant } from "../../protocol/records/register-entry.js";

const Text = Type.String();
const Count = Type.Integer();

/** The schema of the Client API's `LagemodulStatus`, which the Lagemodul's operator gets too. */
export const OperatorStatus = Type.Object({
  lagemodul: Text,
  time: Text,
  accesses: Type.Array(
    Type.Object({
      url: Text,
      node: Type.Optional(Text),
      state: Type.Enum(["ready", "connected", "down"]),
      route: Count,
      narrow: Type.Boolean(),
      clockOffsetMs: Type.Optional(Type.Number()),
      reserveAccesses: Type.Optional(Type.Array(Type.Object({ oid: Text, url: Text }))),
      reason: Type.Optional(Text),
    }),
  ),
  clockOffsetMs: Type.Number(),
  outbox: Type.Object({ waiting: Count }),
  inboxes: Type.Array(Type.Object({ oid: Text, waiting: Count })),
  restoredAt: Type.Optional(Text),
  alarms: Type.Array(Text),
});

/** What a Lagemodul tells a node about itself. */
export const LagemodulReport = Type.Object({ ...OperatorStatus.properties, version: Text, startedAt: Text });
export type LagemodulReport = Static<typeof LagemodulReport>;

/** The name under which a participant's account signs in at its Lagemodul. */
export const Username = Type.String({
  pattern: "^[^\\s:]{1,100}$",
  "x-expected": "up to 100 characters, with no space or colon",
});

export const LocalParticipant = Type.Object({
  ...RegisteredParticipant.properties,
  accounts: Type.Array(Type.Object({ username: Text, role: Type.Optional(Text) })),
  waiting: Count,
});
export type LocalParticipant = Static<typeof LocalParticipant>;

export const NewAccount = Type.Object({
  oid: Text,
  url: Type.String({
    description: "Where the participant reaches this Lagemodul, by its configuration and certificate",
  }),
  username: Text,
  password: Type.String({ description: "Shown this once; only its hash is kept" }),
});
export type NewAccount = Static<typeof NewAccount>;

export const AccessTest = Type.Object({ ...ConnectionTestResult.properties, url: Text });
export type AccessTest = Static<typeof AccessTest>;

export const CourierBatch = Type.Object({
  envelopes: Type.Array(Envelope),
  records: Type.Array(Text),
  messages: Count,
  receipts: Count,
  next: Type.Optional(Type.Integer({ description: "Where the next batch starts; absent in the last" })),
});
export type CourierBatch = Static<typeof CourierBatch>;

export const CourierResult = Type.Object({
  delivered: Count,
  skipped: Type.Integer({ description: "Messages that were there already, or past their deadline" }),
  receipts: Count,
  faults: Type.Array(Text),
});
export type CourierResult = Static<typeof CourierResult>;
