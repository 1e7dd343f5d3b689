import { randomBytes } from "node:crypto";
import { errorMessage, isTransient, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { VERSION } from "../../common/base/version.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import { SYSTEM_APP } from "../../common/protocol/records/directory.js";
import type { ConnectionTestAnswer, PingMessage, PongMessage } from "../../schemas/index.js";
import type { Clock } from "../clock/clock.js";
import { isPingOrTest } from "../register/applications.js";
import { RetryLoop } from "../retry-loop.js";
import type { ArrivalStore } from "./inbound/deduplication.js";
import type { Inbox } from "./inbound/inbox.js";
import type { DeliveryStore } from "./outbound/delivery-status.js";
import type { OutboxWriter } from "./outbound/outbox-writer.js";
import type { SendHandler } from "./outbound/send-handler.js";
import type { SystemMessages } from "./system-messages.js";

const TEST_SECONDS = 10;

type Answer =
  | { type: "vidal_system/pong"; data: PongMessage }
  | { type: "vidal_system/connectionTestAnswer"; data: ConnectionTestAnswer };

interface PingHandlerDeps {
  ownOid: string;
  store: Store;
  inbox: Inbox;
  arrivals: ArrivalStore;
  systemMessages: SystemMessages;
  sendHandler: SendHandler;
  outboxWriter: OutboxWriter;
  deliveries: DeliveryStore;
  clock: Clock;
  log: Log;
}

/**
 * Answers pings and connection tests (AP2's `vidal_system` messages), and runs this Lagemodul's own connection tests.
 * They are ordinary messages to a Lagemodul's or a node's own OID, so they test the queues that all messages use.
 */
export class PingHandler {
  private readonly loop: RetryLoop;
  /** By token: the function to call when the answer to one of this Lagemodul's own tests arrives. */
  private readonly runningTests = new Map<string, () => void>();

  constructor(private readonly deps: PingHandlerDeps) {
    const { inbox, outboxWriter, systemMessages, ownOid, log } = deps;
    const onError = (error: unknown): void => log.warn({ reason: errorMessage(error) }, "Cannot answer a ping or test");
    this.loop = new RetryLoop(() => this.answerWaiting(), onError);
    inbox.on("arrived", (owner) => {
      if (owner === ownOid) this.loop.wake();
    });
    // Each station on a connection test's way answers it. This Lagemodul is the first for its participants' tests.
    outboxWriter.on("accepting", (tx, message) => {
      const passing = isPingOrTest(message.payload) && message.destinations[0] !== ownOid && message.source !== ownOid;
      const answer = passing ? this.answerTo(message, "lagemodul", ownOid) : undefined;
      if (answer?.type === "vidal_system/connectionTestAnswer")
        systemMessages.post(tx, message.source, answer.type, answer.data);
    });
    this.loop.wake();
  }

  /**
   * Handles an echo, which is a node's signed statement that it got a ping or test. A node cannot decrypt the message,
   * so the answer is composed here, in the node's name, from the text in the outbox.
   */
  handleEcho(tx: Tx, node: string, source: string, messageId: string): void {
    const { deliveries, systemMessages } = this.deps;
    const text = deliveries.openText(source, messageId, node);
    if (text === undefined) return;
    deliveries.applyReceipt(tx, { messageIds: [messageId], source, recipient: node, state: "committed" });
    const { type, data } = this.answerTo(JSON.parse(text) as SentMessage, "node", node);
    systemMessages.post(tx, source, type, data, node);
  }

  /**
   * Sends a test through the outbox to a node, and waits for its echo to come back through this Lagemodul's queue
   * there.
   */
  async testConnection(node: string): Promise<ConnectionTestResult> {
    const Token = randomBytes(8).toString("hex");
    const startedAt = performance.now();
    const answered = new Promise<true>((resolve) => this.runningTests.set(Token, () => resolve(true)));
    let reason: string | undefined;
    try {
      await this.send(node, `${SYSTEM_APP}/connectionTest`, { Token }, TEST_SECONDS);
      if (!(await waitAtMost(TEST_SECONDS * 1000, answered)))
        reason = `No answer within ${TEST_SECONDS} s. Check the node's broker.`;
    } catch (error) {
      reason = errorMessage(error);
    }
    this.runningTests.delete(Token);
    return { passed: reason === undefined, milliseconds: Math.round(performance.now() - startedAt), reason };
  }

  get failure(): string | undefined {
    return this.loop.failure;
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private answerTo({ payload }: SentMessage, Station: "lagemodul" | "node", Oid: string): Answer {
    const { Token, RequestId } = JSON.parse(payload.data) as PingMessage;
    if (payload.schemaId === "ping") {
      return {
        type: "vidal_system/pong",
        data: { Token, RequestId, Info: Station === "node" ? "node" : `Lagemodul ${VERSION}` },
      };
    }
    return {
      type: "vidal_system/connectionTestAnswer",
      data: { Token, RequestId, Station, Oid, Time: this.deps.clock.iso() },
    };
  }

  private async send(destination: string, type: string, data: object, timeout: number): Promise<void> {
    const payload = {
      appId: SYSTEM_APP,
      appVersion: "1.0",
      schemaId: type.split("/")[1]!,
      contentType: "application/json" as const,
    };
    const { sendHandler, ownOid } = this.deps;
    await sendHandler.send({
      source: ownOid,
      destinations: [destination],
      timeout,
      ack: "NONE",
      payload: { ...payload, data: JSON.stringify(data) },
    });
  }

  /**
   * Reads and commits the inbox of the Lagemodul's own OID, as a participant would. It holds pings and tests to answer,
   * and the answers to our own tests.
   */
  private async answerWaiting(): Promise<boolean> {
    const { store, inbox, arrivals, ownOid } = this.deps;
    const items = inbox.read([{ oid: ownOid, exact: true }], 100, {});
    inbox.markHandedOut(items, true);
    await Promise.all(
      items.map(async ({ text, sequence }) => {
        const message = JSON.parse(text) as SentMessage;
        if (isPingOrTest(message.payload)) {
          const { type, data } = this.answerTo(message, "lagemodul", ownOid);
          await this.send(message.source, type, data, message.timeout).catch((error: unknown) => {
            // A sender that cannot or may not get the answer goes without it, or its ping would hold up the others.
            if (isTransient(error) || !(error instanceof VidalError)) throw error;
          });
        } else {
          const { Token } = JSON.parse(message.payload.data) as PongMessage;
          this.runningTests.get(Token)?.();
        }
        await store.write((tx) => arrivals.recordRemovals(tx, inbox.commitOne(tx, ownOid, sequence)));
      }),
    );
    return items.length > 0;
  }
}
