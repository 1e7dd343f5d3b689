import { EventEmitter } from "node:events";
import { envelopeType } from "../../common/envelope/envelope.js";
import { VidalError } from "../../common/errors/error.js";
import type { Ack, MessageState, RecipientState, SentMessage } from "../../common/http/client-api.js";
import type { Store } from "../../common/storage/store.js";
import { digestOf } from "../../common/text/digest.js";
import type { Clock } from "../access/clock.js";
import type { LagemodulConfig } from "../config.js";
import { storedForm } from "../erasure.js";
import type { Deliveries } from "./deliveries.js";

/** How a delivery travels: within this Lagemodul, to another, or to a node that answers it itself. */
export type Lane = "local" | "remote" | "node";

export interface Recipient {
  oid: string;
  lane: Lane;
  /** Why this member of a group cannot get the message. */
  refusal?: VidalError;
}

export interface Addressing {
  recipients: Recipient[];
  group?: { digest: string; jws: string };
}

interface Known {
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
  return digestOf(
    JSON.stringify([destinations, description, tags, signature, appId, appVersion, schemaId, contentType, data]),
  );
}

/** Accepted messages. The outbox is the authority: a message stays until each recipient's fate is known. */
export class Outbox extends EventEmitter<{ due: [Lane]; deadline: [time: number] }> {
  constructor(
    private readonly store: Store,
    private readonly deliveries: Deliveries,
    private readonly config: LagemodulConfig,
    private readonly clock: Clock,
  ) {
    super();
  }

  /** What an earlier send under this id was answered, if a new one has nothing to add. Throws for other content. */
  repeated(message: SentMessage, known = this.find(message)): SentMessage | undefined {
    if (!known) return undefined;
    if (known.digest !== contentDigest(message)) {
      throw new VidalError(
        "INVALID_REQUEST",
        `messageId ${message.messageId} was already used for other content. Use a new one.`,
      );
    }
    const failed = this.store.get("SELECT 1 FROM deliveries WHERE message = ? AND status_code <> 200", known.id);
    const { sentDate, timeout, ack } = known;
    return known.open || !failed ? { ...message, sentDate, timeout, ack } : undefined;
  }

  /** Within a write. Returns the earlier answer for a repeat, and undefined if this send counts. */
  accept(message: SentMessage, text: string, { recipients, group }: Addressing): SentMessage | undefined {
    const known = this.find(message);
    const repeat = known && this.repeated(message, known);
    if (repeat) return repeat;
    const { messageId, source, destinations, ack, sentDate, timeout } = message;
    if (this.deliveries.openMessages(source) >= this.config.limits.waitingMessages) {
      throw new VidalError(
        "UNAVAILABLE",
        `${this.config.limits.waitingMessages} messages of ${source} are undelivered. Wait until some have arrived or expired.`,
      );
    }
    const now = Date.now();
    const deadline = now + timeout * 1000;
    const { id } = this.store.get<{ id: number }>(
      `INSERT INTO outbox (message_id, source, destination, type, digest, send, ack, sent_date, timeout, accepted_at, deadline)
       VALUES (?, ?, ?, ?, ?, 1, ?, ?, ?, ?, ?)
       ON CONFLICT DO UPDATE SET send = send + 1, ack = excluded.ack, sent_date = excluded.sent_date,
         timeout = excluded.timeout, accepted_at = excluded.accepted_at, deadline = excluded.deadline RETURNING id`,
      ...[
        messageId,
        source,
        destinations[0],
        envelopeType(message.payload),
        contentDigest(message),
        ack,
        sentDate,
        timeout,
        now,
        deadline,
      ],
    )!;
    if (recipients.length === 0) return undefined;
    const remindAt =
      ack !== "NONE" && this.config.pendingNoticeSeconds < timeout
        ? now + this.config.pendingNoticeSeconds * 1000
        : null;
    if (group) this.store.run("INSERT OR IGNORE INTO outbox_groups VALUES (?, ?)", group.digest, group.jws);
    this.store.run(
      "INSERT INTO outbox_texts VALUES (?, ?, ?, ?, ?)",
      id,
      deadline,
      remindAt,
      group?.digest ?? null,
      storedForm(text),
    );
    this.deliveries.open({ id, messageId, source, ack }, recipients, known !== undefined);
    this.store.afterCommit(() => {
      this.emit("deadline", remindAt ?? deadline);
      for (const lane of new Set(recipients.map((recipient) => recipient.lane))) this.emit("due", lane);
    });
    return undefined;
  }

  /** The state of a message of one of the senders that `holds` admits. */
  state(messageId: string, holds: (source: string) => boolean): MessageState | undefined {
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

  private find({ messageId, source }: SentMessage): Known | undefined {
    return this.store.get<Known>(
      `SELECT id, digest, send, ack, sent_date AS sentDate, timeout, EXISTS (SELECT 1 FROM outbox_texts t WHERE t.id = outbox.id) AS open
       FROM outbox WHERE message_id = ? AND source = ?`,
      ...[messageId, source],
    );
  }
}
