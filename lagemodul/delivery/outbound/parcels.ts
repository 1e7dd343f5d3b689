import { LIMITS } from "../../../common/base/limits.js";
import type { Group } from "../../../common/protocol/records/group.js";

export interface OutgoingMessage {
  id: number;
  messageId: string;
  source: string;
  destination: string;
  type: string;
  send: number;
  deadline: number;
  text: string;
  /** `members` is known only while the message is being accepted. */
  group?: { digest: string; jws: string; members?: Group };
  recipients: string[];
}

/** Messages that share one signature and one envelope. */
export interface Parcel extends Pick<OutgoingMessage, "source" | "destination" | "type" | "group" | "recipients"> {
  messages: OutgoingMessage[];
}

/** Packs messages into as few parcels as keep each sender's order towards each recipient. */
export function packParcels(messages: OutgoingMessage[]): Parcel[] {
  const parcels: Parcel[] = [];
  const latest = new Map<string, { parcel: Parcel; likeness: string; bytes: number }>();
  for (const message of messages) {
    const { source, destination, type, group, recipients } = message;
    const likeness = [destination, type, group?.digest, ...recipients].join(" ");
    const pairs = recipients.map((recipient) => `${source} ${recipient}`);
    let open = latest.get(pairs[0] ?? "");
    const fits =
      open && open.parcel.messages.length < LIMITS.messagesPerEnvelope && open.bytes < LIMITS.envelopeFillBytes;
    if (!open || !fits || open.likeness !== likeness || pairs.some((pair) => latest.get(pair) !== open)) {
      open = { parcel: { source, destination, type, group, recipients, messages: [] }, likeness, bytes: 0 };
      parcels.push(open.parcel);
      for (const pair of pairs) latest.set(pair, open);
    }
    open.parcel.messages.push(message);
    open.bytes += message.text.length;
  }
  return parcels;
}
