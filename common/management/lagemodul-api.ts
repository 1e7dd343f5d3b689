/** What a Lagemodul's management routes give, for the Lagemodul and the SDK alike. */
import type { Envelope } from "../envelope/envelope.js";
import type { ConnectionTestResult } from "../link/protocol.js";
import type { Participant } from "../records/entry.js";

export interface LocalParticipant extends Participant {
  accounts: { username: string; role?: string }[];
  waiting: number;
}

export interface NewAccount {
  oid: string;
  /** Where the participant reaches this Lagemodul, as far as its configuration and certificate tell. */
  url: string;
  username: string;
  /** Shown this once; only its hash is kept. */
  password: string;
}

export interface AccessTest extends ConnectionTestResult {
  url: string;
}

export interface CourierBatch {
  envelopes: Envelope[];
  records: string[];
  messages: number;
  receipts: number;
  /** Where the next batch starts; absent in the last. */
  next?: number;
}

export interface CourierResult {
  delivered: number;
  /** Messages that were there already, or past their deadline. */
  skipped: number;
  receipts: number;
  faults: string[];
}
