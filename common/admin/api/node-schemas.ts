/** The schemas of what a node's management routes return. */
import { Type, type Static } from "typebox";
import { Operator, RegisteredParticipant } from "../../protocol/records/register-entry.js";

const Text = Type.String();

export const NodeStatus = Type.Object({
  oid: Text,
  name: Text,
  version: Text,
  time: Text,
  broker: Type.Object({ accepting: Type.Boolean(), reason: Type.Optional(Text) }),
  peers: Type.Array(
    Type.Object({
      url: Text,
      oid: Type.Optional(Text),
      linked: Type.Boolean({ description: "Records pass between the two nodes" }),
      federated: Type.Boolean({ description: "A message has just crossed their brokers both ways" }),
      reason: Type.Optional(Text),
    }),
  ),
  records: Type.Object(
    { count: Type.Integer(), fingerprint: Text },
    { description: "Two nodes with the same fingerprint hold the same register, groups, rules and schemas" },
  ),
  twins: Type.Optional(
    Type.Array(Type.Object({ lagemodul: Text, address: Text }), {
      description: "The Lagemodule whose certificate a second one uses, with the address that it calls from",
    }),
  ),
});
export type NodeStatus = Static<typeof NodeStatus>;

/** A Lagemodul as administrators see it. */
export const RegisteredLagemodul = Type.Object({
  oid: Text,
  name: Text,
  operator: Operator,
  state: Type.Enum(["connected", "connected elsewhere", "away", "revoked", "removed"]),
  certificate: Type.Object({ issuedAt: Text, notAfter: Text }),
  encryptionKeyId: Text,
  participants: Type.Array(
    Type.Object({
      ...RegisteredParticipant.properties,
      status: Type.Enum(["online", "offline", "revoked", "removed"]),
    }),
  ),
  /** `version`, `lastSeenAt` and `queueDepth` are known only if the Lagemodul uses this node. */
  version: Type.Optional(Text),
  lastSeenAt: Type.Optional(Text),
  queueDepth: Type.Optional(Type.Integer()),
  narrow: Type.Optional(Type.Boolean()),
  /** The address of a second Lagemodul that runs with this one's certificate. */
  twinAddress: Type.Optional(Text),
  /** How many of its records wait at this node for their rate limit. */
  heldRecords: Type.Optional(Type.Integer()),
});
export type RegisteredLagemodul = Static<typeof RegisteredLagemodul>;

export const RegisteredApplication = Type.Object({
  appId: Text,
  appVersion: Text,
  schemaIds: Type.Array(Text),
  registeredAt: Text,
});
export type RegisteredApplication = Static<typeof RegisteredApplication>;

export const ListedGroup = Type.Object({
  id: Text,
  owner: Text,
  description: Text,
  members: Type.Array(Text),
  version: Type.Integer(),
  kind: Type.Enum(["static", "dynamic"]),
});
