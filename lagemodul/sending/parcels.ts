import { isEssential } from "../../common/envelope/envelope.js";
import { LIMITS } from "../../common/limits/limits.js";
import type { Store } from "../../common/storage/store.js";
import type { Lane } from "./outbox.js";

/** Bounds one upload: what the messages themselves take, and an estimate of each envelope's keys and signatures. */
const ROUND = {
  messages: 512,
  bytes: 4 * 1024 * 1024,
  narrowBytes: 16 * 1024,
  bytesPerRecipient: 700,
  bytesPerMessage: 4000,
};

export interface Outgoing {
  id: number;
  messageId: string;
  source: string;
  destination: string;
  type: string;
  send: number;
  deadline: number;
  text: string;
  group?: { digest: string; jws: string };
  recipients: string[];
}

/** Messages that share one signature and one envelope. */
export interface Parcel extends Pick<Outgoing, "source" | "destination" | "type" | "group" | "recipients"> {
  messages: Outgoing[];
}

/** Packs messages into as few parcels as keep each sender's order towards each recipient. */
export function pack(messages: Outgoing[]): Parcel[] {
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

type Row = Omit<Outgoing, "group" | "recipients"> & { groupDigest: string | null };

/** Reads waiting messages from the outbox, oldest first and a bounded amount at a time. */
export class OutboxReader {
  constructor(private readonly store: Store) {}

  /** What must be handed on now. With `only`, the essential types alone, and few. */
  due(lane: Lane, only?: string[], admits: (recipient: string) => boolean = () => true): Outgoing[] {
    const rows = this.store.iterate<{ id: number; recipient: string; type: string }>(
      `SELECT message AS id, recipient, type FROM deliveries INDEXED BY deliveries_due JOIN outbox ON outbox.id = message
       WHERE due = 1 AND lane = ? AND deadline > ? ORDER BY message`,
      ...[lane, Date.now()],
    );
    return this.load(rows, ({ recipient, type }) => admits(recipient) && (!only || isEssential(type, only)), !!only);
  }

  /** Everything after message `after` that another Lagemodul has not confirmed as stored, for a courier. */
  unconfirmed(after: number, admits: (recipient: string) => boolean): Outgoing[] {
    const rows = this.store.iterate<{ id: number; recipient: string }>(
      `SELECT t.id, recipient FROM outbox_texts t CROSS JOIN deliveries ON message = t.id
       WHERE t.id > ? AND t.deadline > ? AND lane = 'remote' AND state IN ('pending', 'offered') ORDER BY t.id`,
      ...[after, Date.now()],
    );
    return this.load(rows, ({ recipient }) => admits(recipient), false);
  }

  private load<R extends { id: number; recipient: string }>(
    rows: Iterable<R>,
    wanted: (row: R) => boolean,
    narrow: boolean,
  ): Outgoing[] {
    const recipientsOf = new Map<number, string[]>();
    for (const row of rows) {
      if (!wanted(row)) continue;
      const recipients = recipientsOf.get(row.id);
      if (recipients) recipients.push(row.recipient);
      else if (recipientsOf.size < ROUND.messages) recipientsOf.set(row.id, [row.recipient]);
      else break;
    }
    const messages: Outgoing[] = [];
    let bytes = 0;
    for (const [id, recipients] of recipientsOf) {
      const { groupDigest: digest, ...row } = this.store.get<Row>(
        `SELECT id, message_id AS messageId, source, destination, type, send, t.deadline, group_digest AS groupDigest,
           ltrim(text) AS text
         FROM outbox JOIN outbox_texts t USING (id) WHERE id = ?`,
        id,
      )!;
      const previous = messages.at(-1)?.group;
      const group = digest === null ? undefined : digest === previous?.digest ? previous : this.group(digest);
      messages.push({ ...row, group, recipients });
      bytes +=
        Buffer.byteLength(row.text) +
        (group?.jws.length ?? 0) +
        recipients.length * ROUND.bytesPerRecipient +
        ROUND.bytesPerMessage;
      if (bytes >= (narrow ? ROUND.narrowBytes : ROUND.bytes)) break;
    }
    return messages;
  }

  private group(digest: string): Outgoing["group"] {
    return this.store.get("SELECT digest, jws FROM outbox_groups WHERE digest = ?", digest);
  }
}
