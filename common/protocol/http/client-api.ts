/** The bodies of a Lagemodul's routes for participants. The Lagemodul and the SDK both use these types. */
import type { Proof } from "../envelope/proof.js";
import type { Operator, SupportedApp } from "../records/register-entry.js";
import type { Group } from "../records/group.js";

export const UCRI_BASE = "/ucrm/client/v0";
export const VIDAL_BASE = "/vidal/v1";

/** Which delivery statuses the sender asks for: none, only those of failures, or all. */
export type Ack = "NONE" | "NACK" | "ALL";

export interface Payload {
  appId: string;
  appVersion: string;
  schemaId: string;
  contentType: "application/json" | "application/jose";
  data: string;
}

/** A message in UCRI2's form, as a Lagemodul has accepted it. */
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
  /**
   * This is set if the message's deadline has passed, so that its sender has been told 504. Only a participant for which
   * the Lagemodul's operator has set `keepLate` gets such messages.
   */
  late?: true;
  /**
   * The proof is included on request. Statuses and notices have none, since the recipient's own Lagemodul writes them.
   */
  proof?: Proof;
  /** The group as it was when the message was sent. It is included together with the proof. */
  group?: Group;
}

/** Identifies one message in an inbox. A `messageId` would not do, since two senders may choose the same one. */
export type InboxRef = Pick<WaitingMessage, "destination" | "sequenceId">;

export const inboxKey = (destination: string, sequenceId: number): string => `${destination} ${sequenceId}`;

/**
 * How far a message has come towards one recipient. It is `stored` when the recipient's Lagemodul has it, and
 * `committed` when the recipient itself has confirmed it.
 */
export type DeliveryState = "pending" | "offered" | "stored" | "committed" | "expired" | "refused";

export interface RecipientState {
  oid: string;
  state: DeliveryState;
  offeredAt?: string;
  storedAt?: string;
  committedAt?: string;
  /**
   * The final status of the latest send. The state `committed` together with 504 means that the receipt came after the
   * deadline.
   */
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

/** The sender and the application of a proven message, and the certificate of the Lagemodul that signed it. */
export interface ProvenSender {
  source: string;
  appId: string;
  lagemodul: string;
  /** When that certificate was issued, in milliseconds since 1970. */
  issuedAt: number;
}

export interface RegistryEntry extends Operator {
  id: string;
  type: "client" | "ucrm";
  systemName: string;
  supportedApps: SupportedApp[];
  status: "online" | "offline" | "unknown";
  transmitsUnsignedMessages: boolean;
  key?: { kty: "RSA"; n: string; e: string };
  /** The OID of the Lagemodul through which this participant is reached. */
  lagemodul: string;
  /**
   * The OID of the other UCRM to which this participant belongs, if any. End-to-end encryption then ends at
   * `lagemodul`.
   */
  foreignUcrm?: string;
  ags?: string;
  gateway?: boolean;
  downtime?: { from: string; until: string; reason: string };
}

export interface Account {
  lagemodul: string;
  rootOid: string;
  /** The OIDs of the archive and the database, from the Lagemodul's configuration. */
  services: { ldd?: string; ldb?: string };
  participants: { oid: string; systemName: string; ags?: string; lastSequenceId: number }[];
}

export interface AccessStatus {
  url: string;
  /** The node's OID, once it has answered. */
  node?: string;
  /**
   * A link that is `connected` keeps the register and the groups up to date. Only one that is `ready` also carries
   * messages.
   */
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
  /** The correction that the Lagemodul adds to its own clock. */
  clockOffsetMs: number;
  /** The number of messages for which at least one recipient has no final status yet. */
  outbox: { waiting: number };
  inboxes: { oid: string; waiting: number }[];
  restoredAt?: string;
  /** What an operator should look at, each with its remedy. */
  alarms: string[];
}
