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
const CONFIRM_MS = 2000;
const CONFIRM_BYTES_PER_MS = 2000;

interface BrokerConnections {
  publisher: ConfirmChannel;
  /** Consumers have a connection of their own, since an alarm blocks every connection that publishes. */
  consumers: ChannelModel;
}

/** A node's connections to its broker. They come back by themselves, and no call waits long for them. */
export class Broker extends EventEmitter<{ up: []; change: [] }> {
  /** Why uploads are refused; undefined while they are taken. */
  private refusal: string | undefined = "The broker is not connected yet.";
  private connections: BrokerConnections | undefined;
  private overdueConfirms = 0;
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

  /** Resolves once the broker has confirmed. That says nothing about other brokers; receipts do. */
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
    this.countOverdue(1);
    void confirmed.catch(() => undefined).then(() => this.countOverdue(-1));
    throw this.unavailable(this.fault);
  }

  /** A new channel. Whoever opens it closes it; its errors show as its `close` event and in rejected calls. */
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
    // The broker's definitions make it. A node may neither declare nor delete it.
    await publisher.checkExchange(EXCHANGE);
    return { publisher, consumers: await dial() };
  }
}
