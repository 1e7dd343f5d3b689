/**
 * Drains one Lagemodul's queue on the broker for as long as that Lagemodul is connected to this node.
 *
 * An envelope leaves the queue only when it is on the Lagemodul's disk. The consumer hands it on together with an `ack`
 * function, which the session calls when the Lagemodul has acknowledged the delivery. If the node, the line or the
 * Lagemodul fails before that, the channel closes and the broker delivers the envelope again. The Lagemodul may
 * therefore get it twice, and drops the repeat. Acknowledging on hand-over would lose whatever was on the line.
 *
 * The broker sends at most `PREFETCH` unacknowledged envelopes from a queue. That is the flow control: the backlog of a
 * slow Lagemodul stays on the broker's disk, and not in the node's memory.
 *
 * On a narrow route only essential types may pass. The others cannot stay at the head of the queue, where they would
 * block the essential ones behind them, so they are moved to the Lagemodul's held queue. The original is acknowledged
 * only after the broker has confirmed the copy, so a failure in between repeats the envelope and never loses it. Once
 * the Lagemodul is back on a wide route, both queues are consumed.
 *
 * When the channel closes, for example because the broker restarts, the consumer opens a new one. It declares the queue
 * each time, since the broker may have come back with an empty disk.
 */
import type { Channel, ConsumeMessage } from "amqplib";
import { isEssential } from "../../common/protocol/envelope/envelope.js";
import { errorMessage } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import { heldQueueOf, queueOf, type QueueOwner, type Queues } from "./queues.js";

const PREFETCH = 32;
const NARROW_PREFETCH = 2;
const RETRY_MS = 250;

export interface QueueConsumerDeps {
  queues: Queues;
  access: QueueOwner;
  /** The types that may pass on a narrow route. It is undefined on a wide route. */
  only: string[] | undefined;
  log: Log;
  /** Is called for each item of the queue. The broker keeps the item until `ack` is called. */
  onDelivery: (content: Buffer, ack: () => void) => void;
  /** Is called whenever `attached` may have changed. */
  onChange: () => void;
}

/** Reads the message ids from an AMQP header. The header comes from a broker, and may hold anything. */
function idsIn(header: unknown): string[] {
  try {
    return (JSON.parse(header as string) as unknown[]).slice(0, LIMITS.messagesPerEnvelope).map(String);
  } catch {
    return [];
  }
}

export class QueueConsumer {
  /** Whether the queue is being consumed at this moment. */
  attached = false;
  private channel: Channel | undefined;
  private readonly stopping = new AbortController();

  constructor(private readonly deps: QueueConsumerDeps) {
    void this.run();
  }

  stop(): void {
    this.stopping.abort();
    this.detach();
  }

  private detach(channel = this.channel): void {
    channel?.close().catch(() => undefined);
  }

  private async run(): Promise<void> {
    const { queues, access, log, onChange } = this.deps;
    const { signal } = this.stopping;
    let lastReason = "";
    for (; !signal.aborted; await pause(RETRY_MS, signal)) {
      if (!queues.broker.connected) continue;
      try {
        const channel = await queues.broker.channel();
        this.channel = channel;
        const closed = new Promise((resolve) => channel.once("close", resolve));
        if (!signal.aborted) await this.consume(channel);
        if (signal.aborted) {
          this.detach();
          return;
        }
        this.attached = true;
        onChange();
        await closed;
      } catch (error) {
        const reason = errorMessage(error);
        if (reason !== lastReason && !signal.aborted)
          log.warn({ lagemodul: access.lagemodul, reason }, "Cannot read a queue");
        lastReason = reason;
        this.detach();
      }
      this.attached = false;
      this.channel = undefined;
      onChange();
    }
  }

  private async consume(channel: Channel): Promise<void> {
    const { queues, access, only } = this.deps;
    await queues.declare(channel, access);
    await channel.prefetch(only ? NARROW_PREFETCH : PREFETCH);
    // A null message means that the broker has cancelled the consumer.
    const onMessage = (message: ConsumeMessage | null): void => {
      if (message) this.handleMessage(channel, message);
      else this.detach(channel);
    };
    if (access.hasHeldQueue && !only) await channel.consume(heldQueueOf(access.lagemodul), onMessage);
    await channel.consume(queueOf(access.lagemodul), onMessage);
  }

  private handleMessage(channel: Channel, message: ConsumeMessage): void {
    const { queues, access, only, log, onDelivery } = this.deps;
    // A delivery tag is valid only on the channel that gave it, so `ack` keeps to this channel even after a reconnect.
    const ack = (): void => {
      try {
        channel.ack(message);
      } catch {
        // The channel has closed, so the broker will deliver the message again.
      }
    };
    const { type, expiration } = message.properties as { type?: string; expiration?: string };
    const messageIds: unknown = message.properties.headers?.messageIds;
    if (!only || !type || isEssential(type, only)) {
      onDelivery(message.content, () => {
        ack();
        log.step("handedOver", idsIn(messageIds), { peer: access.lagemodul });
      });
      return;
    }
    const properties = { type, expiration, headers: { messageIds } };
    const held = queues.broker.publish("", heldQueueOf(access.lagemodul), message.content, properties);
    held.then(ack, () => this.detach(channel));
  }
}
