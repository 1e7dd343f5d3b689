/**
 * The requests, answers and stream frames between a node and those who connect to it: Lagemodule and the other nodes.
 */
import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { HttpsUrl } from "../../base/config/config-file.js";
import { Strict } from "../../base/schema-check.js";
import { Envelope } from "../envelope/envelope.js";
import { LIMITS } from "../../base/limits.js";

export const NODE_BASE = "/platform/v1";
/** The path at which a Lagemodul takes deliveries by POST, if it has asked for that. */
export const PUSH_PATH = "/lagemodul/v1/deliveries";

export const HEARTBEAT_MS = 1000;
export const REPORT_INTERVAL_MS = 10_000;

/** The header in which a Lagemodul names its instance (epoch-claim.ts) on every request. A released one sends none. */
export const INSTANCE_HEADER = "vidal-instance";
/** How long a node waits for the active instance to prove that it is running, by the route that it is connected on. */
export const CHALLENGE_WAIT_MS = { wide: 5000, narrow: 15_000 };
/** A twin counts as running for this long after it was last seen. */
export const TWIN_MEMORY_MS = 30_000;
/** A node sends further groups and register entries only while less than this of a stream's records is unconfirmed. */
export const RECORD_WINDOW_BYTES = 8 * 1024;

export interface LoginAnswer {
  time: number;
  /** The other nodes, which AP2 calls reserve accesses. */
  reserveAccesses: { oid: string; url: string }[];
  /** The highest `progress` that the node remembers from the reports of this Lagemodul. */
  progress: number;
  /** Whether the node's broker takes messages. */
  accepting?: boolean;
  /** Whether the node expects a claim from this caller. A released node never does. */
  epochs?: boolean;
}

export const InstanceId = Type.String({ pattern: "^[\\w-]{1,64}$" });
const ClaimJws = Type.String({ maxLength: LIMITS.claimBytes });
const IpAddress = Type.String({ pattern: "^[\\w.:%-]{0,64}$" });

export const EpochRequest = Type.Object({
  /** The caller's own claim, once it has signed one. */
  claim: Type.Optional(ClaimJws),
  standsBack: Type.Optional(Type.Boolean()),
});
export type EpochRequest = Static<typeof EpochRequest>;

export interface EpochAnswer {
  active: boolean;
  /** The claim that counts, if it is another instance's. If that instance has answered, this is its proof. */
  rival?: string;
}

export const Challenge = Type.Object({ lagemodul: Oid, challenger: InstanceId });
export type Challenge = Static<typeof Challenge>;
export const ChallengeProof = Type.Object({ challenger: InstanceId, proof: ClaimJws });

/** Says that a second Lagemodul with the certificate of `lagemodul` has called from `address`. */
export const TwinSighting = Type.Object({ lagemodul: Oid, address: IpAddress });
export type TwinSighting = Static<typeof TwinSighting>;

/** The OIDs of those participants of a Lagemodul that are online. */
const OnlineParticipants = Type.Array(Oid, { maxItems: LIMITS.participantsPerLagemodul + LIMITS.foreignParticipants });
/** The message types that may use a narrow route, each as `appId` or `appId/schemaId`. */
export const EssentialTypes = Type.Array(Type.String({ pattern: "^[\\w.-]{1,100}(/[\\w.-]{1,100})?$" }), {
  maxItems: 100,
});

export const StreamRequest = Type.Object({
  session: Type.String({ minLength: 1, maxLength: 64 }),
  version: Type.String({ maxLength: 64 }),
  online: OnlineParticipants,
  /** This is set on a narrow route, and lists the only message types that the node may deliver. */
  only: Type.Optional(EssentialTypes),
  pushUrl: Type.Optional(HttpsUrl),
  /** Whether the caller's reports have `recordBytes`. */
  confirmsRecords: Type.Optional(Type.Boolean()),
});
export type StreamRequest = Static<typeof StreamRequest>;

/**
 * A Lagemodul sends this after deliveries, when its participants come or go, and at least every `REPORT_INTERVAL_MS`.
 */
export const SessionReport = Type.Object({
  session: Type.String({ maxLength: 64 }),
  /** Acknowledges every delivery up to this tag. They are all on the Lagemodul's disk. */
  ack: Type.Integer({ minimum: 0 }),
  online: OnlineParticipants,
  /**
   * A counter that only grows. If a Lagemodul finds at log-in that the node remembers a higher one, it was restored
   * from a backup.
   */
  progress: Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER }),
  /** The length of all records that have come on this session's stream. */
  recordBytes: Type.Optional(Type.Integer({ minimum: 0 })),
});
export type SessionReport = Static<typeof SessionReport>;

export const UploadRequest = Type.Object({ envelopes: Type.Array(Envelope, { minItems: 1, maxItems: 1000 }) });

/** A recipient to whom the node will not route an envelope. `envelope` is the index of that envelope in the upload. */
export const RoutingRefusal = Type.Object({
  envelope: Type.Integer(),
  recipient: Oid,
  code: Type.Integer(),
  reason: Type.String({ maxLength: 1000 }),
});
export type RoutingRefusal = Static<typeof RoutingRefusal>;

/** A node's answer to a ping or a test, which it signs and puts in the sender's queue. */
export const NodeEcho = Strict({ sender: Oid, messageIds: Envelope.properties.messageIds });

/** One item in a Lagemodul's queue: an envelope, or a signed `NodeEcho`. */
export type QueuedDelivery = { envelope: Envelope } | { echo: string };

/** Says that a Lagemodul is connected to a node, and that its queue there is being read. */
export const Presence = Type.Object({
  /** True if the Lagemodul is connected to the node that reports this, and false if only to another node. */
  direct: Type.Boolean(),
  session: Type.String(),
  online: OnlineParticipants,
  only: Type.Optional(EssentialTypes),
  /** This is set if the connected instance holds a claim, which a released Lagemodul does not. */
  claimed: Type.Optional(Type.Boolean()),
});
export type Presence = Static<typeof Presence>;

/** One line of a node's stream. */
export const StreamFrame = Type.Union([
  Type.Object({ type: Type.Literal("delivery"), tag: Type.Integer(), content: Type.String() }),
  /**
   * The heartbeat. `accepting` says whether the broker takes uploads, and `records` is the fingerprint of the node's
   * records. `heldRecords` counts the reader's own records that wait at the node for its rate limit.
   */
  Type.Object({
    type: Type.Literal("beat"),
    accepting: Type.Boolean(),
    records: Type.String(),
    heldRecords: Type.Optional(Type.Integer()),
  }),
  /** A Lagemodul's claim to an epoch. Only nodes get this frame. */
  Type.Object({ type: Type.Literal("claim"), claim: ClaimJws }),
  /** Asks the active instance to post a `ChallengeProof` to `/epoch/proof`. */
  Type.Object({ type: Type.Literal("challenge"), challenger: InstanceId }),
  /** Tells the active instance that its twin is running. */
  Type.Object({ type: Type.Literal("twin"), address: IpAddress }),
  Type.Object({ type: Type.Literal("records"), records: Type.Array(Type.String()) }),
  Type.Object({
    type: Type.Literal("presence"),
    changes: Type.Array(Type.Object({ lagemodul: Oid, presence: Type.Optional(Presence) })),
  }),
  /**
   * An administrator's order, as defined in common/admin/api/orders.ts. The Lagemodul posts its answer to
   * `/orders/{order}`.
   */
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

/** The most that one request or answer of a record exchange holds. The rest goes into the next. */
export const RECORD_BATCH = { count: 200, bytes: 4 * 1024 * 1024 };

/**
 * Collects the records of the first `keys` until a batch is full. `covered` counts the keys that were dealt with,
 * including those that have no record, so that the next batch can start after them.
 */
export function recordBatch(
  keys: string[],
  jwsOf: (key: string) => string | undefined,
): { records: string[]; covered: number } {
  const records: string[] = [];
  let covered = 0;
  let bytes = 0;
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
