/**
 * Finds out whether messages really cross between this node's broker and those of the other nodes.
 *
 * RabbitMQ's federation carries the messages between the brokers, and the node takes no part in it. A broker confirms a
 * publish without waiting for the federation, and the HTTPS link between two nodes can be up while the federation is
 * broken. Neither shows that anything crosses, so the node sends something across.
 *
 * Each node has a queue of its own, which is bound by its OID like that of a Lagemodul. To test a peer, the node
 * publishes a probe with a random nonce to the peer's OID. The probe takes the same way as any envelope. The peer
 * publishes the nonce back, so an answer proves both directions.
 *
 * A peer counts as healthy while a probe that was sent within the last `STALE_MS` has been answered. The time of
 * sending counts, and not that of the answer, so that old probes which come out of a backlog prove nothing. A healthy
 * peer is probed every few seconds. Any other is probed at every tick, as long as it is linked and its broker takes
 * messages, so that a recovery shows quickly. A peer's result is discarded at once when its link goes down or its
 * broker refuses messages, and all results are when this node's own queue is lost.
 *
 * The result only feeds the node's status and metrics. It does not steer any message.
 */
import { randomUUID } from "node:crypto";
import type { NodeLink } from "../../common/protocol/link/node-link.js";
import type { Log } from "../../common/base/log/log.js";
import { QueueConsumer } from "./queue-consumer.js";
import type { Queues } from "./queues.js";

const TICK_MS = 500;
const HEALTHY_EVERY_MS = 5000;
const STALE_MS = 12_000;

export interface ProbeMessage {
  from: string;
  nonce: string;
  isAnswer: boolean;
}

export class FederationProbe {
  /** When each recent probe was sent, by its nonce. */
  private readonly sentAt = new Map<string, number>();
  /** When the latest probe that a node has answered was sent, by that node's OID. */
  private readonly crossedAt = new Map<string, number>();
  private readonly consumer: QueueConsumer;
  private readonly timer: NodeJS.Timeout;

  constructor(
    private readonly ownOid: string,
    private readonly queues: Queues,
    private readonly peers: NodeLink[],
    log: Log,
  ) {
    const onDelivery = (content: Buffer, ack: () => void): void => {
      ack();
      this.handleProbe(content.toString());
    };
    const access = { lagemodul: ownOid, hasHeldQueue: false };
    this.consumer = new QueueConsumer({
      queues,
      access,
      only: undefined,
      log,
      onDelivery,
      onChange: () => this.crossedAt.clear(),
    });
    for (const peer of peers) {
      peer.on("frame", (frame, { node }) => {
        if (frame.type === "beat" && !frame.accepting) this.crossedAt.delete(node.oid);
      });
      peer.on("down", ({ node }) => this.crossedAt.delete(node.oid));
    }
    this.timer = setInterval(() => this.tick(), TICK_MS);
  }

  isHealthy(node: string): boolean {
    return this.ageOf(node) < STALE_MS;
  }

  stop(): void {
    clearInterval(this.timer);
    this.consumer.stop();
  }

  private ageOf(node: string): number {
    return performance.now() - (this.crossedAt.get(node) ?? -Infinity);
  }

  private tick(): void {
    for (const [nonce, at] of this.sentAt) if (at < performance.now() - STALE_MS) this.sentAt.delete(nonce);
    for (const { session } of this.peers) {
      if (!session?.accepting || this.ageOf(session.node.oid) < HEALTHY_EVERY_MS) continue;
      const nonce = randomUUID();
      this.sentAt.set(nonce, performance.now());
      this.send(session.node.oid, nonce, false);
    }
  }

  private send(node: string, nonce: string, isAnswer: boolean): void {
    // A probe that cannot be sent shows as one that did not come back.
    this.queues.publish([node], { probe: { from: this.ownOid, nonce, isAnswer } }, 1).catch(() => undefined);
  }

  private handleProbe(content: string): void {
    let probe: ProbeMessage | undefined;
    try {
      probe = (JSON.parse(content) as { probe?: ProbeMessage }).probe;
    } catch {
      return;
    }
    if (!probe) return;
    const sentAt = this.sentAt.get(probe.nonce);
    if (!probe.isAnswer) this.send(probe.from, probe.nonce, true);
    else if (sentAt !== undefined) this.crossedAt.set(probe.from, sentAt);
  }
}
