/** A baseline: amqplib alone publishes at site A's broker, and consumes from site B's after the federation. */
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { connect, type ChannelModel, type ConfirmChannel } from "amqplib";
import type { DemoNetwork } from "../../cli/demo/network.js";
import { tlsOf } from "../../cli/demo/certificates.js";
import { NODE_USER } from "../../cli/external-servers/broker-definitions.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { EXCHANGE } from "../../platform/broker/broker.js";
import { queueOf } from "../../platform/broker/queues.js";
import { until } from "../support/until.js";
import { atPace, incident, outcomeOf, LOSS_TIMEOUT_MS, type Outcome, type Pace } from "./load.js";

/** The routing key. No Lagemodul has an OID beneath it, so the baseline's messages reach none of their queues. */
const ROUTING_KEY = "2.999";

function connectToBroker({ layout, brokers }: DemoNetwork, site: string): Promise<ChannelModel> {
  const { ca, cert, key } = tlsOf(layout.dir, `node-${site}`);
  const { amqpPort: port, password } = brokers[`broker-${site}`]!;
  return connect(
    { protocol: "amqps", hostname: "127.0.0.1", port, username: NODE_USER, password },
    { ca: readFileSync(ca), cert: readFileSync(cert), key: readFileSync(key), noDelay: true },
  );
}

export class BareAmqp {
  /** For each message id, how many copies are still to come, and what to call when the last has arrived. */
  private readonly expected = new Map<string, { copies: number; arrived: () => void }>();

  private constructor(
    private readonly connections: ChannelModel[],
    private readonly publisher: ConfirmChannel,
  ) {}

  /** Runs `work` with a baseline that routes each message to `queues` queues. */
  static async run<T>(network: DemoNetwork, queues: number, work: (amqp: BareAmqp) => Promise<T>): Promise<T> {
    const near = await connectToBroker(network, "a");
    const far = await connectToBroker(network, "b");
    const amqp = new BareAmqp([near, far], await near.createConfirmChannel());
    const channel = await far.createChannel();
    await channel.prefetch(100);
    for (let i = 0; i < queues; i++) {
      const { queue } = await channel.assertQueue(queueOf(`${ROUTING_KEY}.${i}`), { durable: true });
      await channel.bindQueue(queue, EXCHANGE, ROUTING_KEY);
      await channel.consume(queue, (message) => {
        if (!message) return;
        channel.ack(message);
        const waiting = amqp.expected.get(message.properties.messageId as string);
        if (!waiting) return;
        waiting.copies--;
        if (waiting.copies === 0) waiting.arrived();
      });
    }
    await until("the bindings to cross the federation", () => waitAtMost(500, amqp.timeOneMessage(queues)), {
      intervalMs: 500,
    });
    return work(amqp).finally(() => Promise.all(amqp.connections.map((connection) => connection.close())));
  }

  /**
   * Publishes one message, and returns the milliseconds until the last of its `copies` has arrived. `onConfirm` is
   * called when the first broker has the message on disk.
   */
  async timeOneMessage(copies: number, onConfirm?: () => void): Promise<number> {
    const messageId = randomUUID();
    const start = performance.now();
    await new Promise<void>((arrived) => {
      this.expected.set(messageId, { copies, arrived });
      this.publisher.publish(
        EXCHANGE,
        ROUTING_KEY,
        Buffer.from(incident(messageId)),
        { messageId, persistent: true },
        onConfirm,
      );
    });
    this.expected.delete(messageId);
    return performance.now() - start;
  }

  async sendAndReceive(pace: Pace): Promise<Outcome> {
    const start = performance.now();
    const delays: Promise<number>[] = [];
    await atPace(pace, () => new Promise<void>((confirmed) => delays.push(this.timeOneMessage(1, confirmed))));
    const delaysMs = await waitAtMost(LOSS_TIMEOUT_MS, Promise.all(delays));
    if (!delaysMs) throw new Error(`amqplib alone has lost ${this.expected.size} messages.`);
    return outcomeOf(delaysMs, performance.now() - start);
  }
}
