/** What a Lagemodul's routes take and give, for the Lagemodul and the SDK alike. */
import type { Proof } from "../envelope/proof.js";
import type { Operator, SupportedApp } from "../records/register-entry.js";
import type { Group } from "../records/group.js";

export const UCRI_BASE = "/ucrm/client/v0";
export const VIDAL_BASE = "/vidal/v1";

export type Ack = "NONE" | "NACK" | "ALL";

export interface Payload {
  appId: string;
  appVersion: string;
  schemaId: string;
  contentType: "application/json" | "application/jose";
  data: string;
}

/** A UCRI2 envelope as a Lagemodul has accepted it. */
export interface SentMessage {
  messageId: string;
  source: string;
  destinations: [string];
  sentDate: string;
  timeout: number;
  ack: Ack;
  description?: string;
  tags?: string[];
  signature?: string;
  payload: Payload;
}

export interface WaitingMessage extends SentMessage {
  /** The recipient's own OID, also where `destinations` names a group. */
  destination: string;
  sequenceId: number;
  /** Given on request. Statuses and notices, which the own Lagemodul writes, have none. */
  proof?: Proof;
  /** With the proof: the group as it was when the message was sent. */
  group?: Group;
}

/** Names one message in an inbox. A `messageId` does not: its sender chooses it, and another may choose the same. */
export type InboxRef = Pick<WaitingMessage, "destination" | "sequenceId">;

export const inboxKey = (destination: string, sequenceId: number): string => `${destination} ${sequenceId}`;

/** `stored`: the recipient's Lagemodul has it. `committed`: the recipient itself has. */
export type DeliveryState = "pending" | "offered" | "stored" | "committed" | "expired" | "refused";

export interface RecipientState {
  oid: string;
  state: DeliveryState;
  offeredAt?: string;
  storedAt?: string;
  committedAt?: string;
  /** The final status of the latest send. A `committed` state beside 504 is a receipt that came late. */
  statusCode?: 200 | 502 | 504;
  reason?: string;
}

export interface MessageState {
  messageId: string;
  source: string;
  destination: string;
  acceptedAt: string;
  deadline: string;
  recipients: RecipientState[];
}

export interface RegistryEntry extends Operator {
  id: string;
  type: "client" | "ucrm";
  systemName: string;
  supportedApps: SupportedApp[];
  status: "online" | "offline" | "unknown";
  transmitsUnsignedMessages: boolean;
  key?: { kty: "RSA"; n: string; e: string };
  /** The Lagemodul behind which it is. */
  lagemodul: string;
  /** For a participant of another UCRM: that UCRM. End-to-end encryption ends at `lagemodul`. */
  foreignUcrm?: string;
  ags?: string;
  gateway?: boolean;
  downtime?: { from: string; until: string; reason: string };
}

export interface Account {
  lagemodul: string;
  rootOid: string;
  /** The OIDs of archive and database, as the Lagemodul is configured. */
  services: { ldd?: string; ldb?: string };
  participants: { oid: string; systemName: string; ags?: string; lastSequenceId: number }[];
}

export interface AccessStatus {
  url: string;
  /** The node's OID, once it has answered. */
  node?: string;
  /** `connected` carries register and groups; only `ready` carries messages too. */
  state: "ready" | "connected" | "down";
  /** Which of the access's routes is in use; 0 is the first. */
  route: number;
  narrow: boolean;
  clockOffsetMs?: number;
  /** The other nodes, as this one named them at log-in. */
  reserveAccesses?: { oid: string; url: string }[];
  reason?: string;
}

export interface LagemodulStatus {
  lagemodul: string;
  time: string;
  accesses: AccessStatus[];
  /** What the Lagemodul adds to its own clock. */
  clockOffsetMs: number;
  /** Messages with a recipient whose fate is still open. */
  outbox: { waiting: number };
  inboxes: { oid: string; waiting: number }[];
  restoredAt?: string;
  /** What an operator should look at, each with its remedy. */
  alarms: string[];
}
