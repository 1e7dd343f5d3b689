import { EventEmitter } from "node:events";
import { connect, type Channel, type ChannelModel, type ConfirmChannel, type Options } from "amqplib";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import { pause, waitAtMost } from "../../common/base/time/wait.js";
import type { NodeConfig } from "../config.js";

export const EXCHANGE = "vidal";

const HEARTBEAT_SECONDS = 2;
const CONNECT_MS = 10_000;
const RETRY_MS = 250;
/** A confirm is overdue after this time, plus the time that the message takes at `CONFIRM_BYTES_PER_MS`. */
const CONFIRM_MS = 2000;
const CONFIRM_BYTES_PER_MS = 2000;

interface BrokerConnections {
  publisher: ConfirmChannel;
  /**
   * Consumers have a connection of their own, since a memory or disk alarm of the broker blocks every connection that
   * publishes.
   */
  consumers: ChannelModel;
}

/**
 * A node's AMQP connections to its RabbitMQ broker. They reconnect by themselves, trying the members of a cluster in
 * turn. No call waits long for them: while the broker is away, blocked or slow, an upload fails at once, so that the
 * Lagemodul turns to another node. "up" is emitted after each connect, and "change" whenever `fault` may have changed.
 */
export class Broker extends EventEmitter<{ up: []; change: [] }> {
  /**
   * Why the broker is unusable, apart from overdue confirms. It is undefined while the broker is connected and not
   * blocked.
   */
  private refusal: string | undefined = "The broker is not connected yet.";
  private connections: BrokerConnections | undefined;
  private overdueConfirms = 0;
  /** For each publish that awaits its confirm, this set holds the function that rejects it. */
  private readonly unconfirmed = new Set<(error: Error) => void>();
  private readonly stopping = new AbortController();
  private running: Promise<void> | undefined;

  constructor(
    private readonly config: NodeConfig["broker"],
    private readonly credentials: Credentials,
    private readonly log: Log,
  ) {
    super();
  }

  get connected(): boolean {
    return this.connections !== undefined;
  }

  /** Why this node takes no uploads at present, or undefined if it takes them. */
  get fault(): string | undefined {
    return (
      this.refusal ??
      (this.overdueConfirms > 0 ? "The broker does not confirm in time. Check its disk and load." : undefined)
    );
  }

  start(): void {
    this.running = this.run();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  /**
   * Resolves once this broker has confirmed the message. That says nothing about the other brokers. Only the
   * recipient's receipt shows that a message has arrived.
   */
  async publish(exchange: string, routingKey: string, content: Buffer, options: Options.Publish): Promise<void> {
    const publisher = this.connections?.publisher;
    if (!publisher || this.fault) throw this.unavailable(this.fault);
    const confirmed = new Promise<true>((resolve, reject) => {
      this.unconfirmed.add(reject);
      publisher.publish(exchange, routingKey, content, { ...options, persistent: true }, (error: Error | null) => {
        this.unconfirmed.delete(reject);
        if (error) reject(error);
        else resolve(true);
      });
    });
    const inTime = await waitAtMost(CONFIRM_MS + content.length / CONFIRM_BYTES_PER_MS, confirmed).catch((error) => {
      throw this.unavailable(errorMessage(error));
    });
    if (inTime) return;
    // The node refuses further uploads until this confirm has come or the connection has ended.
    this.countOverdue(1);
    void confirmed.catch(() => undefined).then(() => this.countOverdue(-1));
    throw this.unavailable(this.fault);
  }

  /** Opens a channel, which the caller must close. An error on it shows as its `close` event and in rejected calls. */
  async channel(): Promise<Channel> {
    if (!this.connections) throw this.unavailable(this.refusal);
    const channel = await this.connections.consumers.createChannel();
    return channel.on("error", () => undefined);
  }

  private unavailable(reason: string | undefined): VidalError {
    return new VidalError("UNAVAILABLE", `This node cannot carry messages now; use another. ${reason ?? ""}`);
  }

  private countOverdue(change: number): void {
    const before = this.fault;
    this.overdueConfirms += change;
    if (this.fault !== before) this.emit("change");
  }

  private setRefusal(reason: string | undefined): void {
    if (reason === this.refusal) return;
    this.refusal = reason;
    if (reason === undefined) this.log.info("The broker takes messages");
    else if (!this.stopping.signal.aborted) this.log.warn({ reason }, "The broker takes no messages");
    for (const reject of this.unconfirmed) reject(new Error(reason));
    this.unconfirmed.clear();
    this.emit("change");
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    for (let attempt = 0; !signal.aborted; attempt++) {
      const url = new URL(this.config.urls[attempt % this.config.urls.length]!);
      // Aborting destroys the sockets. An orderly close would wait for a broker that may never answer.
      const sockets = new AbortController();
      const end = (cause?: unknown): void => sockets.abort(cause ?? new Error("the connection was closed"));
      const ended = new Promise((resolve) => sockets.signal.addEventListener("abort", resolve));
      const timer = setTimeout(() => end(new Error("no answer")), CONNECT_MS);
      signal.addEventListener("abort", end);
      try {
        this.connections = await this.connect(url, sockets.signal, end);
        clearTimeout(timer);
        this.setRefusal(undefined);
        this.emit("up");
        await ended;
      } catch (error) {
        end(error);
      }
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      this.connections = undefined;
      const cause = errorMessage(sockets.signal.reason);
      this.setRefusal(
        `No connection to the broker at ${url.host} (${cause}). Check that it runs, and "broker" in the configuration.`,
      );
      await pause(RETRY_MS, signal);
    }
  }

  private async connect(url: URL, signal: AbortSignal, end: (cause?: unknown) => void): Promise<BrokerConnections> {
    const { username, password, vhost } = this.config;
    const address = { protocol: "amqps", hostname: url.hostname, port: Number(url.port || 5671) };
    // Without noDelay, each confirm waits some 40 ms for a delayed TCP acknowledgement.
    const socket = { ...this.credentials.pem, noDelay: true, signal };
    const dial = async (): Promise<ChannelModel> => {
      const model = await connect({ ...address, username, password, vhost, heartbeat: HEARTBEAT_SECONDS }, socket);
      return model.on("error", end).on("close", end);
    };
    const publishing = await dial();
    publishing.on("blocked", (why) =>
      this.setRefusal(`The broker has raised an alarm (${why}). Free its disk or memory.`),
    );
    publishing.on("unblocked", () => this.setRefusal(undefined));
    const publisher = await publishing.createConfirmChannel();
    publisher.on("error", end).on("close", end);
    // The exchange comes from the broker's definitions file. A node may neither declare nor delete it.
    await publisher.checkExchange(EXCHANGE);
    return { publisher, consumers: await dial() };
  }
}
