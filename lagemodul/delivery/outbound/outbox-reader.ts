import { LRUCache } from "lru-cache";
import type { Store } from "../../../common/base/storage/store.js";
import { isEssential } from "../../../common/protocol/envelope/envelope.js";
import type { Clock } from "../../clock/clock.js";
import type { UploadLane } from "./addressing.js";
import type { OutgoingMessage } from "./parcels.js";

/**
 * The limits of one round of uploads. Besides its text, each message is charged an estimate for the keys and signatures
 * of its envelope: `bytesPerMessage`, and `bytesPerRecipient` for each recipient.
 */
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

/** Reads the messages for the next upload from the outbox. Senders take turns, and each one's oldest come first. */
export class OutboxReader {
  /** Messages that were just accepted, by outbox id, so that their first upload need not read them back from SQLite. */
  private readonly justAccepted = new LRUCache<number, Content>({
    ...CACHE,
    sizeCalculation: ({ text }) => text.length,
  });
  /** By lane: the sender that was served last, after which the next round starts. */
  private readonly lastServed: Record<UploadLane, string> = { remote: "", node: "" };

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  /**
   * Call this whenever a row is written, so that the cache never holds an earlier send or a rolled-back message under
   * that id.
   */
  cache(content: Content): void {
    this.justAccepted.set(content.id, content);
  }

  /**
   * The next round of due messages for the recipients that `admits` accepts. `only` is given on a narrow route: then
   * only messages of these types are read, and the round is small.
   */
  due(lane: UploadLane, only: string[] | undefined, admits: (recipient: string) => boolean): OutgoingMessage[] {
    return this.load(this.roundRobin(lane, only, admits), only ? ROUND.narrowBytes : ROUND.bytes);
  }

  /**
   * The next messages for a courier: those after the outbox id `after` that no other Lagemodul has confirmed as stored.
   */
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

  /**
   * Yields due messages sender by sender, starting after the sender that was served last. One sender gets at most half
   * of a round's messages, so its backlog does not hold up another's message.
   */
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
      seen.add(source);
      this.lastServed[lane] = source;
      const rows = this.store.iterate<DueRow & { type: string }>(
        `SELECT message AS id, recipient, type ${where} CROSS JOIN outbox ON outbox.id = message
         WHERE due = 1 AND lane = ? AND d.source = ? AND deadline > ? ORDER BY message`,
        lane,
        source,
        this.clock.steady(),
      );
      yield* firstMessages(
        rows,
        ROUND.messages / 2,
        (row) => admits(row.recipient) && (!only || isEssential(row.type, only)),
      );
    }
  }

  private load(wanted: Iterable<[id: number, recipients: string[]]>, maxBytes: number): OutgoingMessage[] {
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
      if (bytes >= maxBytes || messages.length >= ROUND.messages) break;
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

/**
 * Groups rows by message, for the first `maxMessages` messages with a wanted row. `rows` must be ordered by message.
 */
function firstMessages<R extends DueRow>(
  rows: Iterable<R>,
  maxMessages: number,
  wanted: (row: R) => boolean,
): Map<number, string[]> {
  const recipientsOf = new Map<number, string[]>();
  for (const row of rows) {
    if (!wanted(row)) continue;
    const recipients = recipientsOf.get(row.id);
    if (recipients) recipients.push(row.recipient);
    else if (recipientsOf.size < maxMessages) recipientsOf.set(row.id, [row.recipient]);
    else break;
  }
  return recipientsOf;
}
