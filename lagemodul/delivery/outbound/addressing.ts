import type { VidalError } from "../../../common/base/errors.js";
import type { OutgoingMessage } from "./parcels.js";

/** The lane on which a delivery is uploaded: "remote" to another Lagemodul, or "node" to a node's own OID, as a ping. */
export type UploadLane = "remote" | "node";
/** A "local" delivery is for a recipient on this Lagemodul, and is never uploaded. */
export type Lane = UploadLane | "local";

export interface AddressedRecipient {
  oid: string;
  lane: Lane;
  /** Why this member of a group cannot get the message. */
  refusal?: VidalError;
}

/** Whom a message goes to. This is fixed when the message is accepted, so a later change of its group has no effect. */
export interface Addressing {
  recipients: AddressedRecipient[];
  group?: OutgoingMessage["group"];
}
