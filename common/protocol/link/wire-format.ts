/** What passes between a node and those who connect to it: Lagemodule, and the other nodes. */
import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { HttpsUrl } from "../../base/config/config-file.js";
import { Strict } from "../../base/schema-check.js";
import { Envelope } from "../envelope/envelope.js";
import { LIMITS } from "../../base/limits.js";

export const NODE_BASE = "/platform/v1";
/** Where a Lagemodul that has asked for it takes deliveries by POST. */
export const PUSH_PATH = "/lagemodul/v1/deliveries";

export const HEARTBEAT_MS = 1000;
export const REPORT_INTERVAL_MS = 10_000;

export interface LoginAnswer {
  time: number;
  /** The other nodes: AP2's reserve accesses. */
  reserveAccesses: { oid: string; url: string }[];
  /** The highest `progress` that this Lagemodul has ever reported here. */
  progress: number;
  /** Whether the node's broker takes messages. */
  accepting?: boolean;
}

const OnlineParticipants = Type.Array(Oid, { maxItems: LIMITS.participantsPerLagemodul + LIMITS.foreignParticipants });
export const EssentialTypes = Type.Array(Type.String({ pattern: "^[\\w.-]{1,100}(/[\\w.-]{1,100})?$" }), {
  maxItems: 100,
});

export const StreamRequest = Type.Object({
  session: Type.String({ minLength: 1, maxLength: 64 }),
  version: Type.String({ maxLength: 64 }),
  online: OnlineParticipants,
  /** On a narrow route: the only message types to deliver. */
  only: Type.Optional(EssentialTypes),
  pushUrl: Type.Optional(HttpsUrl),
});
export type StreamRequest = Static<typeof StreamRequest>;

/** Sent after deliveries, when availability changes, and at least every `REPORT_INTERVAL_MS`. */
export const SessionReport = Type.Object({
  session: Type.String({ maxLength: 64 }),
  /** Every delivery up to this tag is on the Lagemodul's disk. */
  ack: Type.Integer({ minimum: 0 }),
  online: OnlineParticipants,
  /** Only ever grows, so a lower value at a later log-in gives away a restored backup. */
  progress: Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER }),
});
export type SessionReport = Static<typeof SessionReport>;

export const UploadRequest = Type.Object({ envelopes: Type.Array(Envelope, { minItems: 1, maxItems: 1000 }) });

export const RoutingRefusal = Type.Object({
  envelope: Type.Integer(),
  recipient: Oid,
  code: Type.Integer(),
  reason: Type.String({ maxLength: 1000 }),
});
export type RoutingRefusal = Static<typeof RoutingRefusal>;

/** A node's answer to a ping or a test, which it signs and puts in the sender's queue. */
export const NodeEcho = Strict({ sender: Oid, messageIds: Envelope.properties.messageIds });

/** What lies in a Lagemodul's queue. */
export type QueuedDelivery = { envelope: Envelope } | { echo: string };

export const Presence = Type.Object({
  /** Whether it is connected to the node that says so, and not only to another. */
  direct: Type.Boolean(),
  session: Type.String(),
  online: OnlineParticipants,
  only: Type.Optional(EssentialTypes),
});
export type Presence = Static<typeof Presence>;

/** One line of a node's stream. */
export const StreamFrame = Type.Union([
  Type.Object({ type: Type.Literal("delivery"), tag: Type.Integer(), content: Type.String() }),
  /** `accepting`: the broker takes uploads. `records`: the fingerprint of the node's records. */
  Type.Object({ type: Type.Literal("beat"), accepting: Type.Boolean(), records: Type.String() }),
  Type.Object({ type: Type.Literal("records"), records: Type.Array(Type.String()) }),
  Type.Object({
    type: Type.Literal("presence"),
    changes: Type.Array(Type.Object({ lagemodul: Oid, presence: Type.Optional(Presence) })),
  }),
  /** One of common/admin/api/orders.ts. The answer goes to `/orders/{order}`. */
  Type.Object({
    type: Type.Literal("order"),
    order: Type.String({ pattern: "^[\\w-]{1,64}$" }),
    person: Type.String({ maxLength: 100 }),
    action: Type.String({ pattern: "^\\w{1,64}$" }),
    content: Type.Unknown(),
  }),
]);
export type StreamFrame = Static<typeof StreamFrame>;

export const ConnectionTestResult = Type.Object({
  passed: Type.Boolean(),
  milliseconds: Type.Number(),
  reason: Type.Optional(Type.String({ maxLength: 1000 })),
});
export type ConnectionTestResult = Static<typeof ConnectionTestResult>;

export const RecordList = Type.Object({ records: Type.Array(Type.String(), { maxItems: 1000 }) });
export const RecordKeyList = Type.Object({ keys: Type.Array(Type.String({ maxLength: 300 }), { maxItems: 1000 }) });

/** How much one request or answer of a record exchange holds before the rest waits for the next. */
export const RECORD_BATCH = { count: 200, bytes: 4 * 1024 * 1024 };

/** The first records of `keys` that fit one batch, and how many keys they cover. */
export function recordBatch(
  keys: string[],
  jwsOf: (key: string) => string | undefined,
): { records: string[]; covered: number } {
  const records: string[] = [];
  let [covered, bytes] = [0, 0];
  for (const key of keys.slice(0, RECORD_BATCH.count)) {
    if (bytes >= RECORD_BATCH.bytes) break;
    const jws = jwsOf(key);
    covered++;
    if (jws === undefined) continue;
    records.push(jws);
    bytes += jws.length;
  }
  return { records, covered };
}
