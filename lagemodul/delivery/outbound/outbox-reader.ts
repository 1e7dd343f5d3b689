import { LRUCache } from "lru-cache";
import type { Store } from "../../../common/base/storage/store.js";
import { isEssential } from "../../../common/protocol/envelope/envelope.js";
import type { Clock } from "../../clock/clock.js";
import { DeliveryTable, type DeliveryKey } from "../../storage/delivery-table.js";
import { OutboxTable } from "../../storage/outbox-table.js";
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

/** Reads the messages for the next upload from the outbox. Senders take turns, and each one's oldest come first. */
export class OutboxReader {
  /** Messages that were just accepted, by outbox id, so that their first upload need not read them back from SQLite. */
  private readonly justAccepted = new LRUCache<number, Content>({
    ...CACHE,
    sizeCalculation: ({ text }) => text.length,
  });
  /** By lane: the sender that was served last, after which the next round starts. */
  private readonly lastServed: Record<UploadLane, string> = { remote: "", node: "" };
  private readonly deliveryTable: DeliveryTable;
  private readonly outboxTable: OutboxTable;

  constructor(
    store: Store,
    private readonly clock: Clock,
  ) {
    this.deliveryTable = new DeliveryTable(store);
    this.outboxTable = new OutboxTable(store);
  }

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
    const rows = this.deliveryTable.notStoredAfter(after, this.clock.steady());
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
    const senderAfter = (source: string): string | undefined => this.deliveryTable.dueSenderAfter(lane, source);
    const seen = new Set<string>();
    for (;;) {
      const source = senderAfter(this.lastServed[lane]) ?? senderAfter("");
      if (source === undefined || seen.has(source)) return;
      seen.add(source);
      this.lastServed[lane] = source;
      const rows = this.deliveryTable.due(lane, source, this.clock.steady());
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
    const { groupDigest: digest, ...row } = this.outboxTable.content(id);
    if (digest === null) return row;
    if (digest === previousGroup?.digest) return { ...row, group: previousGroup };
    return { ...row, group: this.outboxTable.group(digest) };
  }
}

/**
 * Groups rows by message, for the first `maxMessages` messages with a wanted row. `rows` must be ordered by message.
 */
function firstMessages<R extends DeliveryKey>(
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
