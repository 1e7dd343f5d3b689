import { randomUUID } from "node:crypto";
import type { NodeLink } from "../../common/protocol/link/node-link.js";
import type { Log } from "../../common/base/log/log.js";
import { QueueConsumer } from "./queue-consumer.js";
import type { Queues } from "./queues.js";

const TICK_MS = 500;
const HEALTHY_EVERY_MS = 5000;
/** A link counts as broken when no probe sent within this time has come back. */
const STALE_MS = 12_000;

export interface ProbeMessage {
  from: string;
  nonce: string;
  isAnswer: boolean;
}

/** Judges each federation link by a message that really crosses it, there and back. A link that only looks up is not enough. */
export class FederationProbe {
  private readonly sentAt = new Map<string, number>();
  /** By node: when the latest probe that came back from it was sent. */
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
      peer.on(
        "frame",
        (frame, { node }) => frame.type === "beat" && !frame.accepting && this.crossedAt.delete(node.oid),
      );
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
      ({ probe } = JSON.parse(content) as { probe?: ProbeMessage });
    } catch {
      return;
    }
    if (!probe) return;
    const sentAt = this.sentAt.get(probe.nonce);
    if (!probe.isAnswer) this.send(probe.from, probe.nonce, true);
    else if (sentAt !== undefined) this.crossedAt.set(probe.from, sentAt);
  }
}
