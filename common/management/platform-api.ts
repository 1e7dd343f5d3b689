/** What a node's management routes give, for the node and the SDK alike. */
import type { Operator, Participant } from "../records/entry.js";

export interface NodeStatus {
  oid: string;
  name: string;
  version: string;
  time: string;
  broker: { accepting: boolean; reason?: string };
  /** `linked`: records pass between the two nodes. `federated`: a message has just crossed their brokers both ways. */
  peers: { url: string; oid?: string; linked: boolean; federated: boolean; reason?: string }[];
  /** Two nodes with the same fingerprint hold the same register, groups, rules and schemas. */
  records: { count: number; fingerprint: string };
}

/** A Lagemodul as administrators see it. */
export interface RegisteredLagemodul {
  oid: string;
  name: string;
  operator: Operator;
  state: "connected" | "connected elsewhere" | "away" | "revoked" | "removed";
  certificate: { issuedAt: string; notAfter: string };
  encryptionKeyId: string;
  participants: (Participant & { status: "online" | "offline" | "revoked" | "removed" })[];
  /** These three are known if this node is one of its accesses. */
  version?: string;
  lastSeenAt?: string;
  queueDepth?: number;
  narrow?: boolean;
}

export interface RegisteredApplication {
  appId: string;
  appVersion: string;
  schemaIds: string[];
  registeredAt: string;
}
