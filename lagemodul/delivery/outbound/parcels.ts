import { LIMITS } from "../../../common/base/limits.js";
import type { Group } from "../../../common/protocol/records/group.js";

export interface OutgoingMessage {
  /** The message's id in the outbox. Ids rise in the order of acceptance. */
  id: number;
  messageId: string;
  source: string;
  destination: string;
  type: string;
  /** 1 for the first send under this `messageId`, and one more for each resend. */
  send: number;
  deadline: number;
  text: string;
  /** The signed record of the destination group. `members` is known only while the message is being accepted. */
  group?: { digest: string; jws: string; members?: Group };
  recipients: string[];
}

/** Messages of one sender, destination and type that share one signature and one envelope. */
export interface Parcel extends Pick<OutgoingMessage, "source" | "destination" | "type" | "group" | "recipients"> {
  messages: OutgoingMessage[];
}

/** Packs messages into as few parcels as possible, without changing the order from any sender to any recipient. */
export function packParcels(messages: OutgoingMessage[]): Parcel[] {
  const parcels: Parcel[] = [];
  // By sender and recipient: the last parcel between the two. A message may join a parcel only if that parcel is the
  // last for every one of its recipients; otherwise it would overtake a message in a later parcel.
  const latest = new Map<string, { parcel: Parcel; packingKey: string; bytes: number }>();
  for (const message of messages) {
    const { source, destination, type, group, recipients } = message;
    const packingKey = [destination, type, group?.digest, ...recipients].join(" ");
    const pairs = recipients.map((recipient) => `${source} ${recipient}`);
    let open = latest.get(pairs[0] ?? "");
    const fits =
      open && open.parcel.messages.length < LIMITS.messagesPerEnvelope && open.bytes < LIMITS.envelopeFillBytes;
    if (!open || !fits || open.packingKey !== packingKey || pairs.some((pair) => latest.get(pair) !== open)) {
      open = { parcel: { source, destination, type, group, recipients, messages: [] }, packingKey, bytes: 0 };
      parcels.push(open.parcel);
      for (const pair of pairs) latest.set(pair, open);
    }
    open.parcel.messages.push(message);
    open.bytes += message.text.length;
  }
  return parcels;
}
