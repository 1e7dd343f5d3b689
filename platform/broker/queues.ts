import type { Channel } from "amqplib";
import type { QueuedDelivery } from "../../common/protocol/link/wire-format.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { EXCHANGE, type Broker } from "./broker.js";
import type { NodeConfig } from "../config.js";
import type { AccessRow } from "../storage.js";

/** Keeps the CC header within one AMQP frame. */
const KEYS_PER_PUBLISH = 400;
/** The broker's TTL only cleans up; the deadline that counts is signed. */
const TTL_SLACK_SECONDS = 60;
const ADMIN_MS = 5000;

/** A Lagemodul, or for probes the node itself. */
export type QueueOwner = Pick<AccessRow, "lagemodul" | "hasHeldQueue">;

export const queueOf = (oid: string): string => `to.${oid}`;
/** What waits while its Lagemodul is on a narrow route. */
export const heldQueueOf = (lagemodul: string): string => `held.${lagemodul}`;

/** The broker's layout: one federated exchange, and one durable queue for each Lagemodul, bound by its OID. */
export class Queues {
  constructor(
    readonly broker: Broker,
    private readonly type: NodeConfig["broker"]["queueType"],
  ) {}

  /** One publish reaches all these Lagemodule, here and on every other broker where they have a queue. */
  async publish(
    lagemodule: string[],
    delivery: QueuedDelivery | { probe: object },
    timeoutSeconds: number,
  ): Promise<void> {
    const content = Buffer.from(JSON.stringify(delivery));
    const envelope = "envelope" in delivery ? delivery.envelope : undefined;
    const common = {
      expiration: (timeoutSeconds + TTL_SLACK_SECONDS) * 1000,
      type: envelope?.type.split(",")[0],
      // For the log of whichever node hands it over, which need not parse it then.
      headers: { messageIds: JSON.stringify(envelope?.messageIds ?? []) },
    };
    const confirms: Promise<void>[] = [];
    for (let i = 0; i < lagemodule.length; i += KEYS_PER_PUBLISH) {
      const [first, ...CC] = lagemodule.slice(i, i + KEYS_PER_PUBLISH);
      confirms.push(this.broker.publish(EXCHANGE, first!, content, CC.length > 0 ? { ...common, CC } : common));
    }
    await Promise.all(confirms);
  }

  async declare(channel: Channel, { lagemodul, hasHeldQueue }: QueueOwner): Promise<void> {
    // A lazy queue keeps a backlog on disk. From RabbitMQ 3.12 on all do, and the argument is ignored.
    const options = { arguments: this.type === "quorum" ? { "x-queue-type": "quorum" } : { "x-queue-mode": "lazy" } };
    await channel.assertQueue(queueOf(lagemodul), { durable: true, ...options });
    await channel.bindQueue(queueOf(lagemodul), EXCHANGE, lagemodul);
    if (hasHeldQueue) await channel.assertQueue(heldQueueOf(lagemodul), { durable: true, ...options });
  }

  /** After a broker has lost its disk, Lagemodule that are away need their queues too. */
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

  /** Envelopes that wait for a Lagemodul; undefined if the broker cannot say. */
  depth({ lagemodul, hasHeldQueue }: AccessRow): Promise<number | undefined> {
    const counting = this.withChannel(async (channel) => {
      const held = hasHeldQueue ? (await channel.checkQueue(heldQueueOf(lagemodul))).messageCount : 0;
      return held + (await channel.checkQueue(queueOf(lagemodul))).messageCount;
    });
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
