import { EventEmitter } from "node:events";
import { envelopeType } from "../../../common/protocol/envelope/envelope.js";
import { VidalError } from "../../../common/base/errors.js";
import type { Ack, MessageState, RecipientState, SentMessage } from "../../../common/protocol/http/client-api.js";
import type { Store } from "../../../common/base/storage/store.js";
import { digestOf } from "../../../common/base/text/digest.js";
import type { Clock } from "../../clock/clock.js";
import type { LagemodulConfig } from "../../config.js";
import { paddingBytesFor } from "../../storage/erasure.js";
import type { DeliveryStore } from "./delivery-status.js";
import type { OutboxReader } from "./outbox-reader.js";
import type { OutgoingMessage } from "./parcels.js";

/** How a delivery travels: to another Lagemodul, to a node that answers it itself, or not at all. */
export type Lane = UploadLane | "local";
export type UploadLane = "remote" | "node";

export interface AddressedRecipient {
  oid: string;
  lane: Lane;
  /** Why this member of a group cannot get the message. */
  refusal?: VidalError;
}

export interface Addressing {
  recipients: AddressedRecipient[];
  group?: OutgoingMessage["group"];
}

interface EarlierSend {
  id: number;
  digest: string;
  send: number;
  ack: Ack;
  sentDate: string;
  timeout: number;
  open: number;
}

type StateRow = Pick<RecipientState, "oid" | "state"> &
  Record<"offeredAt" | "storedAt" | "committedAt", number | null> & {
    statusCode: 200 | 502 | 504 | null;
    reason: string | null;
  };

/** Everything of a message that a resend must repeat. Time, timeout and `ack` belong to the send. */
function contentDigest({ destinations, description, tags, signature, payload }: SentMessage): string {
  const { appId, appVersion, schemaId, contentType, data } = payload;
  const fields = [destinations, description, tags, signature, appId, appVersion, schemaId, contentType];
  return digestOf(JSON.stringify(fields) + data);
}

/** Accepted messages. The outbox is the authority: a message stays until each recipient's fate is known. */
export class Outbox extends EventEmitter<{ due: [UploadLane]; deadline: [time: number] }> {
  constructor(
    private readonly store: Store,
    private readonly deliveries: DeliveryStore,
    private readonly outboxReader: OutboxReader,
    private readonly config: LagemodulConfig,
    private readonly clock: Clock,
  ) {
    super();
  }

  /** What an earlier send under this id was answered, if a new one has nothing to add; a refusal for other content. */
  answerToRepeat(message: SentMessage, known = this.find(message)): SentMessage | VidalError | undefined {
    if (!known) return undefined;
    if (known.digest !== contentDigest(message)) {
      return new VidalError(
        "INVALID_REQUEST",
        `messageId ${message.messageId} was already used for other content. Use a new one.`,
      );
    }
    const failed = this.store.get("SELECT 1 FROM deliveries WHERE message = ? AND status_code <> 200", known.id);
    const { sentDate, timeout, ack } = known;
    return known.open || !failed ? { ...message, sentDate, timeout, ack } : undefined;
  }

  /** Within a write. If this send counts, it returns what the caller must put into this Lagemodul's own inboxes. */
  accept(
    message: SentMessage,
    text: string,
    { recipients, group }: Addressing,
  ): { local: OutgoingMessage } | { repeat: SentMessage } | VidalError {
    const known = this.find(message);
    const repeat = known && this.answerToRepeat(message, known);
    if (repeat) return repeat instanceof VidalError ? repeat : { repeat };
    const { messageId, source, destinations, ack, sentDate, timeout } = message;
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
    const { lastInsertRowid } = this.store.run(
      `INSERT INTO outbox (message_id, source, destination, type, digest, send, ack, sent_date, timeout, accepted_at, deadline)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
       ON CONFLICT DO UPDATE SET send = excluded.send, ack = excluded.ack, sent_date = excluded.sent_date,
         timeout = excluded.timeout, accepted_at = excluded.accepted_at, deadline = excluded.deadline`,
      ...[messageId, source, destination, type, contentDigest(message), send, ack, sentDate, timeout, now, deadline],
    );
    const id = known?.id ?? Number(lastInsertRowid);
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
    if (group && travels) this.store.run("INSERT OR IGNORE INTO outbox_groups VALUES (?, ?)", group.digest, group.jws);
    const insert = "INSERT INTO outbox_texts VALUES (?, ?, ?, ?, zeroblob(?), ?)";
    this.store.run(
      insert,
      id,
      deadline,
      remindAt,
      group?.digest,
      travels ? paddingBytesFor(text) : 0,
      travels ? text : "",
    );
    outgoing.recipients = this.deliveries.openDeliveries(
      { id, messageId, source, ack },
      recipients,
      known !== undefined,
    );
    // None of this waits for the disk, so that sealing and the sync overlap. If the write fails, nothing is found due.
    if (travels) this.outboxReader.cache(outgoing);
    this.emit("deadline", remindAt ?? deadline);
    for (const { lane } of recipients) if (lane !== "local") this.emit("due", lane);
    return { local: outgoing };
  }

  /** The state of a message of one of the senders that `holds` admits. */
  messageState(messageId: string, holds: (source: string) => boolean): MessageState | undefined {
    const message = this.store
      .all<{ id: number; source: string; destination: string; acceptedAt: number; deadline: number }>(
        "SELECT id, source, destination, accepted_at AS acceptedAt, deadline FROM outbox WHERE message_id = ?",
        messageId,
      )
      .find(({ source }) => holds(source));
    if (!message) return undefined;
    const time = (ms: number | null): string | undefined => (ms === null ? undefined : this.clock.iso(ms));
    const rows = this.store.all<StateRow>(
      `SELECT recipient AS oid, state, offered_at AS offeredAt, stored_at AS storedAt, committed_at AS committedAt,
         status_code AS statusCode, reason FROM deliveries WHERE message = ?`,
      message.id,
    );
    const { source, destination, acceptedAt, deadline } = message;
    return {
      ...{ messageId, source, destination, acceptedAt: this.clock.iso(acceptedAt), deadline: this.clock.iso(deadline) },
      recipients: rows.map(({ oid, state, offeredAt, storedAt, committedAt, statusCode, reason }) => ({
        ...{ oid, state, offeredAt: time(offeredAt), storedAt: time(storedAt), committedAt: time(committedAt) },
        ...{ statusCode: statusCode ?? undefined, reason: reason ?? undefined },
      })),
    };
  }

  private find({ messageId, source }: SentMessage): EarlierSend | undefined {
    return this.store.get<EarlierSend>(
      `SELECT id, digest, send, ack, sent_date AS sentDate, timeout, EXISTS (SELECT 1 FROM outbox_texts t WHERE t.id = outbox.id) AS open
       FROM outbox WHERE message_id = ? AND source = ?`,
      ...[messageId, source],
    );
  }
}
