import type { Channel, ConsumeMessage } from "amqplib";
import { isEssential } from "../../common/protocol/envelope/envelope.js";
import { errorMessage } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import { heldQueueOf, queueOf, type QueueOwner, type Queues } from "./queues.js";

const PREFETCH = 32;
const RETRY_MS = 250;

export interface QueueConsumerDeps {
  queues: Queues;
  access: QueueOwner;
  /** On a narrow route: the types that may pass. */
  only: string[] | undefined;
  log: Log;
  /** `ack` removes it from the queue; until then the broker keeps it. */
  onDelivery: (content: Buffer, ack: () => void) => void;
  onChange: () => void;
}

/** A header comes from a broker, and may hold anything. */
function idsIn(header: unknown): string[] {
  try {
    return (JSON.parse(header as string) as unknown[]).slice(0, LIMITS.messagesPerEnvelope).map(String);
  } catch {
    return [];
  }
}

/** Consumes one Lagemodul's queue while it is connected, across the broker's comings and goings. */
export class QueueConsumer {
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
    let lastFault = "";
    for (; !signal.aborted; await pause(RETRY_MS, signal)) {
      if (!queues.broker.connected) continue;
      try {
        const channel = (this.channel = await queues.broker.channel());
        const closed = new Promise((resolve) => channel.once("close", resolve));
        if (!signal.aborted) await this.consume(channel);
        if (signal.aborted) return this.detach();
        this.attached = true;
        onChange();
        await closed;
      } catch (error) {
        const reason = errorMessage(error);
        if (reason !== lastFault && !signal.aborted)
          log.warn({ lagemodul: access.lagemodul, reason }, "Cannot read a queue");
        lastFault = reason;
        this.detach();
      }
      [this.attached, this.channel] = [false, undefined];
      onChange();
    }
  }

  private async consume(channel: Channel): Promise<void> {
    const { queues, access, only } = this.deps;
    await queues.declare(channel, access);
    await channel.prefetch(only ? 2 : PREFETCH);
    // A null message means that the broker has cancelled the consumer.
    const onMessage = (message: ConsumeMessage | null): void =>
      message ? this.handleMessage(channel, message) : this.detach(channel);
    if (access.hasHeldQueue && !only) await channel.consume(heldQueueOf(access.lagemodul), onMessage);
    await channel.consume(queueOf(access.lagemodul), onMessage);
  }

  private handleMessage(channel: Channel, message: ConsumeMessage): void {
    const { queues, access, only, log, onDelivery } = this.deps;
    // A delivery tag means something only on the channel that gave it. Once that is gone, the broker delivers again.
    const ack = (): void => {
      try {
        channel.ack(message);
      } catch {
        // The channel has closed.
      }
    };
    const { type, expiration } = message.properties as { type?: string; expiration?: string };
    const messageIds: unknown = message.properties.headers?.messageIds;
    if (!only || !type || isEssential(type, only)) {
      return onDelivery(message.content, () => {
        ack();
        log.step("handedOver", idsIn(messageIds), { peer: access.lagemodul });
      });
    }
    const properties = { type, expiration, headers: { messageIds } };
    const held = queues.broker.publish("", heldQueueOf(access.lagemodul), message.content, properties);
    held.then(ack, () => this.detach(channel));
  }
}
