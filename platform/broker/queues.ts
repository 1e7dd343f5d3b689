import type { Channel } from "amqplib";
import type { QueuedDelivery } from "../../common/protocol/link/wire-format.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { EXCHANGE, type Broker } from "./broker.js";
import type { NodeConfig } from "../config.js";
import type { AccessRow } from "../storage.js";

/** The most routing keys in one publish, so that its CC header fits into one AMQP frame. */
const KEYS_PER_PUBLISH = 400;
/**
 * The broker keeps an envelope this much longer than its timeout. Its TTL only cleans up, and the deadline that counts
 * is the one that the sender signed.
 */
const TTL_SLACK_SECONDS = 60;
const ADMIN_MS = 5000;

/** The owner of a queue is a Lagemodul, or the node itself for the queue of its federation probes. */
export type QueueOwner = Pick<AccessRow, "lagemodul" | "hasHeldQueue">;

export const queueOf = (oid: string): string => `to.${oid}`;
/** The held queue keeps the envelopes that must wait while their Lagemodul is on a narrow route. */
export const heldQueueOf = (lagemodul: string): string => `held.${lagemodul}`;

/** Counts the envelopes that wait for a Lagemodul. If a queue is missing, this throws and the channel closes. */
export async function countQueued(channel: Channel, { lagemodul, hasHeldQueue }: QueueOwner): Promise<number> {
  const held = hasHeldQueue ? (await channel.checkQueue(heldQueueOf(lagemodul))).messageCount : 0;
  return held + (await channel.checkQueue(queueOf(lagemodul))).messageCount;
}

/**
 * Manages the queues on the broker. There is one federated exchange, and each Lagemodul has one durable queue, which is
 * bound to it by the Lagemodul's OID.
 */
export class Queues {
  constructor(
    readonly broker: Broker,
    private readonly type: NodeConfig["broker"]["queueType"],
  ) {}

  /**
   * Puts a delivery into the queues of these Lagemodule, on this broker and on every other where they have one. It
   * resolves once this broker has confirmed.
   */
  async publish(
    lagemodule: string[],
    delivery: QueuedDelivery | { probe: object },
    timeoutSeconds: number,
  ): Promise<void> {
    const content = Buffer.from(JSON.stringify(delivery));
    const envelope = "envelope" in delivery ? delivery.envelope : undefined;
    const properties = {
      expiration: (timeoutSeconds + TTL_SLACK_SECONDS) * 1000,
      type: envelope?.type.split(",")[0],
      // The node that hands the envelope over logs these ids. The header spares it parsing the envelope.
      headers: { messageIds: JSON.stringify(envelope?.messageIds ?? []) },
    };
    const confirms: Promise<void>[] = [];
    for (let i = 0; i < lagemodule.length; i += KEYS_PER_PUBLISH) {
      const [first, ...CC] = lagemodule.slice(i, i + KEYS_PER_PUBLISH);
      confirms.push(this.broker.publish(EXCHANGE, first!, content, CC.length > 0 ? { ...properties, CC } : properties));
    }
    await Promise.all(confirms);
  }

  async declare(channel: Channel, { lagemodul, hasHeldQueue }: QueueOwner): Promise<void> {
    // A lazy queue keeps a backlog on disk. From RabbitMQ 3.12 on all queues do, and the argument is ignored.
    const options = { arguments: this.type === "quorum" ? { "x-queue-type": "quorum" } : { "x-queue-mode": "lazy" } };
    await channel.assertQueue(queueOf(lagemodul), { durable: true, ...options });
    await channel.bindQueue(queueOf(lagemodul), EXCHANGE, lagemodul);
    if (hasHeldQueue) await channel.assertQueue(heldQueueOf(lagemodul), { durable: true, ...options });
  }

  /**
   * Declares the queues of all these Lagemodule. After a broker has lost its disk, those that are not connected need
   * theirs too.
   */
  declareAll(accesses: AccessRow[]): Promise<unknown> {
    return this.withChannel(async (channel) => {
      for (const access of accesses) await this.declare(channel, access);
    });
  }

  delete(lagemodul: string): Promise<unknown> {
    return this.withChannel(async (channel) => {
      for (const queue of [queueOf(lagemodul), heldQueueOf(lagemodul)]) await channel.deleteQueue(queue);
    });
  }

  /** The number of envelopes that wait for a Lagemodul, or undefined if the broker cannot say. */
  depth(access: AccessRow): Promise<number | undefined> {
    const counting = this.withChannel((channel) => countQueued(channel, access));
    return waitAtMost(ADMIN_MS, counting).catch(() => undefined);
  }

  private async withChannel<T>(work: (channel: Channel) => Promise<T>): Promise<T> {
    const channel = await this.broker.channel();
    try {
      return await work(channel);
    } finally {
      channel.close().catch(() => undefined);
    }
  }
}
