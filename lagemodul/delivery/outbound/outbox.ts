/**
 * The outbox holds every accepted message, and is the authority on it: no node or broker is relied on to keep one. A
 * message's text stays until each recipient has a final status (delivery-status.ts), and its id stays for
 * `retentionDays` beyond its deadline.
 *
 * The remembered id makes it safe to call `send` again under the same `messageId`:
 *
 * - If a delivery is still open, or all were delivered, the call is a repeat. It gets the first call's answer, and
 *   changes nothing.
 * - If all deliveries have ended and one has failed (502 or 504), the call is a resend. It gets a new deadline, and the
 *   next `send` number, by which recipients tell it from a retransmission of the earlier send.
 * - If the content differs, the call is refused.
 *
 * An id is the same in any letter case, and keeps the spelling of its first send. A released recipient compares ids
 * letter by letter, and would deliver a resend in another spelling a second time.
 */
import { EventEmitter } from "node:events";
import { VidalError } from "../../../common/base/errors.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { digestOf } from "../../../common/base/text/digest.js";
import { envelopeType } from "../../../common/protocol/envelope/envelope.js";
import type { MessageState, SentMessage } from "../../../common/protocol/http/client-api.js";
import type { Clock } from "../../clock/clock.js";
import type { LagemodulConfig } from "../../config.js";
import { DeliveryTable } from "../../storage/delivery-table.js";
import { OutboxTable, type EarlierSend } from "../../storage/outbox-table.js";
import type { Addressing, UploadLane } from "./addressing.js";
import type { DeliveryStore } from "./delivery-status.js";
import type { OutboxReader } from "./outbox-reader.js";
import type { OutgoingMessage } from "./parcels.js";

/** A digest of the fields that a resend must leave unchanged. It may change `sentDate`, `timeout` and `ack`. */
function contentDigest({ destinations, description, tags, signature, payload }: SentMessage): string {
  const { appId, appVersion, schemaId, contentType, data } = payload;
  const fields = [destinations, description, tags, signature, appId, appVersion, schemaId, contentType];
  return digestOf(JSON.stringify(fields) + data);
}

/** Emits `due` when a lane has something to upload, and `deadline` with a time at which a sweep will be needed. */
export class Outbox extends EventEmitter<{ due: [UploadLane]; deadline: [time: number] }> {
  private readonly table: OutboxTable;
  private readonly deliveryTable: DeliveryTable;

  constructor(
    store: Store,
    private readonly deliveries: DeliveryStore,
    private readonly outboxReader: OutboxReader,
    private readonly config: Pick<LagemodulConfig, "limits" | "pendingNoticeSeconds">,
    private readonly clock: Clock,
  ) {
    super();
    this.table = new OutboxTable(store);
    this.deliveryTable = new DeliveryTable(store);
  }

  /**
   * Returns the earlier answer if this send is a repeat, an error if its id was used for other content, and undefined
   * if it is a first send or a resend.
   */
  answerToRepeat(message: SentMessage, known = this.find(message)): SentMessage | VidalError | undefined {
    if (!known) return undefined;
    if (known.digest !== contentDigest(message)) {
      return new VidalError(
        "INVALID_REQUEST",
        `messageId ${message.messageId} was already used for other content. Use a new one.`,
      );
    }
    const failed = this.deliveryTable.hasFailed(known.id);
    const { messageId, sentDate, timeout, ack } = known;
    return known.open || !failed ? { ...message, messageId, sentDate, timeout, ack } : undefined;
  }

  /**
   * Stores a message and opens its deliveries, unless it is a repeat or is refused. `local.recipients` are the
   * recipients on this Lagemodul, and the caller must put the message into their inboxes in the same transaction.
   */
  accept(
    tx: Tx,
    message: SentMessage,
    { recipients, group }: Addressing,
  ): { local: OutgoingMessage } | { repeat: SentMessage } | VidalError {
    const known = this.find(message);
    const repeat = known && this.answerToRepeat(message, known);
    if (repeat) return repeat instanceof VidalError ? repeat : { repeat };
    const { source, destinations, ack, sentDate, timeout } = message;
    const messageId = known?.messageId ?? message.messageId;
    const text = JSON.stringify(known ? { ...message, messageId } : message);
    if (this.deliveries.openMessageCount(source) >= this.config.limits.waitingMessages) {
      return new VidalError(
        "UNAVAILABLE",
        `${this.config.limits.waitingMessages} messages of ${source} are undelivered. Wait until some have arrived or expired.`,
      );
    }
    const now = this.clock.steady();
    const deadline = now + timeout * 1000;
    const [destination] = destinations;
    const type = envelopeType(message.payload);
    const send = (known?.send ?? 0) + 1;
    const digest = contentDigest(message);
    const row = {
      messageId,
      source,
      destination,
      type,
      digest,
      send,
      ack,
      sentDate,
      timeout,
      acceptedAt: now,
      deadline,
    };
    if (known) this.table.renew(tx, known.id, row);
    const id = known?.id ?? this.table.insert(tx, row);
    const outgoing: OutgoingMessage = {
      id,
      messageId,
      source,
      destination,
      type,
      send,
      deadline,
      text,
      group,
      recipients: [],
    };
    if (recipients.length === 0) return { local: outgoing };
    const remindAt =
      ack !== "NONE" && this.config.pendingNoticeSeconds < timeout
        ? now + this.config.pendingNoticeSeconds * 1000
        : null;
    const travels = recipients.some(({ lane }) => lane !== "local");
    this.table.insertText(tx, outgoing, remindAt, travels);
    outgoing.recipients = this.deliveries.openDeliveries(
      tx,
      { id, messageId, source, ack, send, acceptedAt: now },
      recipients,
      known !== undefined,
    );
    // The uploader is woken before the transaction is on disk, so that sealing overlaps with the fsync; the upload
    // itself waits for the disk. If the transaction fails, the uploader finds nothing due.
    if (travels) this.outboxReader.cache(outgoing);
    this.emit("deadline", remindAt ?? deadline);
    for (const { lane } of recipients) if (lane !== "local") this.emit("due", lane);
    return { local: outgoing };
  }

  /** The state of a message for each of its recipients. Only messages of a sender that `holds` accepts are found. */
  messageState(messageId: string, holds: (source: string) => boolean): MessageState | undefined {
    const message = this.table.withMessageId(messageId).find(({ source }) => holds(source));
    if (!message) return undefined;
    const time = (ms: number | null): string | undefined => (ms === null ? undefined : this.clock.iso(ms));
    const rows = this.deliveryTable.report(message.id);
    const { source, destination, acceptedAt, deadline } = message;
    return {
      messageId: message.messageId,
      source,
      destination,
      acceptedAt: this.clock.iso(acceptedAt),
      deadline: this.clock.iso(deadline),
      recipients: rows.map(({ oid, state, offeredAt, storedAt, committedAt, statusCode, reason }) => ({
        oid,
        state,
        offeredAt: time(offeredAt),
        storedAt: time(storedAt),
        committedAt: time(committedAt),
        statusCode: statusCode ?? undefined,
        reason: reason ?? undefined,
      })),
    };
  }

  /** A message of a sender that `holds` accepts, for as long as one of its deliveries is open. */
  openMessage(messageId: string, holds: (source: string) => boolean): Omit<OutgoingMessage, "recipients"> | undefined {
    const known = this.table.withMessageId(messageId).find(({ source, open }) => open && holds(source));
    if (!known) return undefined;
    const { groupDigest, ...content } = this.table.content(known.id);
    // The text of a message that has only local recipients is not kept here.
    if (content.text === "") return undefined;
    return { ...content, group: groupDigest === null ? undefined : this.table.group(groupDigest) };
  }

  /** When the oldest waiting message was accepted. */
  oldestAcceptedAt(): number | null | undefined {
    return this.table.oldestAcceptedAt();
  }

  private find({ messageId, source }: SentMessage): EarlierSend | undefined {
    return this.table.withMessageId(messageId).find((row) => row.source === source);
  }
}
