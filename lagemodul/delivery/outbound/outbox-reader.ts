import { LRUCache } from "lru-cache";
import { isEssential } from "../../../common/protocol/envelope/envelope.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Clock } from "../../clock/clock.js";
import type { UploadLane } from "./outbox.js";
import type { OutgoingMessage } from "./parcels.js";

/** Bounds one upload: what the messages themselves take, and an estimate of each envelope's keys and signatures. */
const ROUND = {
  messages: 512,
  bytes: 4 * 1024 * 1024,
  narrowBytes: 16 * 1024,
  bytesPerRecipient: 700,
  bytesPerMessage: 4000,
};

const CACHE = { max: 1000, maxSize: 2 * 1024 * 1024 };

type Content = Omit<OutgoingMessage, "recipients">;

interface DueRow {
  id: number;
  recipient: string;
}

/** Reads waiting messages from the outbox, each sender's oldest first and a bounded amount at a time. */
export class OutboxReader {
  /** What has just been accepted need not be read back. */
  private readonly justAccepted = new LRUCache<number, Content>({
    ...CACHE,
    sizeCalculation: ({ text }) => text.length,
  });
  /** By lane: the sender that was served last. */
  private readonly lastServed: Record<UploadLane, string> = { remote: "", node: "" };

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  /** Says what a row holds from now on. */
  cache(content: Content): void {
    this.justAccepted.set(content.id, content);
  }

  /** What must be handed on now. With `only`, the essential types alone, and few. */
  due(lane: UploadLane, only: string[] | undefined, admits: (recipient: string) => boolean): OutgoingMessage[] {
    return this.load(this.roundRobin(lane, only, admits), only ? ROUND.narrowBytes : ROUND.bytes);
  }

  /** Everything after message `after` that another Lagemodul has not confirmed as stored, for a courier. */
  unconfirmedAfter(after: number, admits: (recipient: string) => boolean): OutgoingMessage[] {
    const rows = this.store.iterate<DueRow>(
      `SELECT t.id, recipient FROM outbox_texts t CROSS JOIN deliveries ON message = t.id
       WHERE t.id > ? AND t.deadline > ? AND lane = 'remote' AND state IN ('pending', 'offered') ORDER BY t.id`,
      after,
      this.clock.steady(),
    );
    const messages = firstMessages(rows, ROUND.messages, ({ recipient }) => admits(recipient));
    return this.load(messages, ROUND.bytes);
  }

  /** Senders take turns, so that one's backlog holds up nobody else's message. */
  private *roundRobin(
    lane: UploadLane,
    only: string[] | undefined,
    admits: (recipient: string) => boolean,
  ): Generator<[id: number, recipients: string[]]> {
    const where = "FROM deliveries d INDEXED BY deliveries_due";
    const senderAfter = (source: string): string | undefined =>
      this.store.get<{ source: string }>(
        `SELECT source ${where} WHERE due = 1 AND lane = ? AND source > ? ORDER BY source LIMIT 1`,
        lane,
        source,
      )?.source;
    const seen = new Set<string>();
    for (;;) {
      const source = senderAfter(this.lastServed[lane]) ?? senderAfter("");
      if (source === undefined || seen.has(source)) return;
      seen.add((this.lastServed[lane] = source));
      const rows = this.store.iterate<DueRow & { type: string }>(
        `SELECT message AS id, recipient, type ${where} CROSS JOIN outbox ON outbox.id = message
         WHERE due = 1 AND lane = ? AND d.source = ? AND deadline > ? ORDER BY message`,
        ...[lane, source, this.clock.steady()],
      );
      yield* firstMessages(
        rows,
        ROUND.messages / 2,
        (row) => admits(row.recipient) && (!only || isEssential(row.type, only)),
      );
    }
  }

  private load(wanted: Iterable<[id: number, recipients: string[]]>, mostBytes: number): OutgoingMessage[] {
    const messages: OutgoingMessage[] = [];
    let bytes = 0;
    for (const [id, recipients] of wanted) {
      const content = this.justAccepted.get(id) ?? this.read(id, messages.at(-1)?.group);
      this.justAccepted.delete(id);
      messages.push({ ...content, recipients });
      bytes +=
        Buffer.byteLength(content.text) +
        (content.group?.jws.length ?? 0) +
        recipients.length * ROUND.bytesPerRecipient +
        ROUND.bytesPerMessage;
      if (bytes >= mostBytes || messages.length >= ROUND.messages) break;
    }
    return messages;
  }

  private read(id: number, previousGroup: OutgoingMessage["group"]): Content {
    const { digest, ...row } = this.store.get<Omit<Content, "group"> & { digest: string | null }>(
      `SELECT id, message_id AS messageId, source, destination, type, send, t.deadline, group_digest AS digest, text
       FROM outbox JOIN outbox_texts t USING (id) WHERE id = ?`,
      id,
    )!;
    if (digest === null) return row;
    if (digest === previousGroup?.digest) return { ...row, group: previousGroup };
    return { ...row, group: this.store.get("SELECT digest, jws FROM outbox_groups WHERE digest = ?", digest) };
  }
}

/** The recipients of each of the first `most` messages. `rows` are ordered by message. */
function firstMessages<R extends DueRow>(
  rows: Iterable<R>,
  most: number,
  wanted: (row: R) => boolean,
): Map<number, string[]> {
  const recipientsOf = new Map<number, string[]>();
  for (const row of rows) {
    if (!wanted(row)) continue;
    const recipients = recipientsOf.get(row.id);
    if (recipients) recipients.push(row.recipient);
    else if (recipientsOf.size < most) recipientsOf.set(row.id, [row.recipient]);
    else break;
  }
  return recipientsOf;
}
