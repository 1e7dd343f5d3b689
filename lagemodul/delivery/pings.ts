import { randomBytes } from "node:crypto";
import { hasCode, isTransient, errorMessage } from "../../common/base/errors.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import type { Log } from "../../common/base/log/log.js";
import { SYSTEM_APP } from "../../common/protocol/records/directory.js";
import type { Store } from "../../common/base/storage/store.js";
import { VERSION } from "../../common/base/version.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import type { ConnectionTestAnswer, PingMessage, PongMessage } from "../../schemas/index.js";
import type { Clock } from "../clock/clock.js";
import { isPingOrTest } from "../register/applications.js";
import type { OutboxWriter } from "./outbound/outbox-writer.js";
import type { DeliveryStore } from "./outbound/delivery-status.js";
import type { SendHandler } from "./outbound/send-handler.js";
import type { ArrivalStore } from "./inbound/deduplication.js";
import type { Inbox } from "./inbound/inbox.js";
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

/** AP2's pings and the connection test. They are ordinary messages to a Lagemodul's or a node's own OID. */
export class PingHandler {
  private readonly pump: WorkLoop;
  /** The tests that this Lagemodul has started itself, by token. */
  private readonly runningTests = new Map<string, () => void>();

  constructor(private readonly deps: PingHandlerDeps) {
    const { inbox, outboxWriter, systemMessages, ownOid, log } = deps;
    const onError = (error: unknown): void => log.warn({ reason: errorMessage(error) }, "Cannot answer a ping or test");
    this.pump = new WorkLoop(() => this.answerWaiting(), { onError });
    inbox.on("arrived", (owner) => owner === ownOid && this.pump.wake());
    // The first station of a test answers as soon as it has the message.
    outboxWriter.on("accepting", (message) => {
      const passing = isPingOrTest(message.payload) && message.destinations[0] !== ownOid && message.source !== ownOid;
      const answer = passing ? this.answerTo(message, "lagemodul", ownOid) : undefined;
      if (answer?.type === "vidal_system/connectionTestAnswer")
        systemMessages.post(message.source, answer.type, answer.data);
    });
    this.pump.wake();
  }

  /** Within a write: a node has signed that it got this message. It cannot read it, so the answer is worded here. */
  handleEcho(node: string, source: string, messageId: string): void {
    const { deliveries, systemMessages } = this.deps;
    const text = deliveries.openText(source, messageId, node);
    if (text === undefined) return;
    deliveries.applyReceipt({ messageIds: [messageId], source, recipient: node, state: "committed" });
    const { type, data } = this.answerTo(JSON.parse(text) as SentMessage, "node", node);
    systemMessages.post(source, type, data, node);
  }

  /** Sends a test through the outbox to a node, and waits for the answer from the own queue there. */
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

  stop(): Promise<void> {
    return this.pump.stop();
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
    const { sendHandler: sender, ownOid } = this.deps;
    await sender.send({
      source: ownOid,
      destinations: [destination],
      timeout,
      ack: "NONE",
      payload: { ...payload, data: JSON.stringify(data) },
    });
  }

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
            if (isTransient(error) || !hasCode(error, "UNKNOWN_DESTINATION", "UNSUPPORTED_APP", "UNSUPPORTED_MESSAGE"))
              throw error;
          });
        } else this.runningTests.get((JSON.parse(message.payload.data) as PongMessage).Token)?.();
        await store.write(() => arrivals.recordRemovals(inbox.commitOne(ownOid, sequence)));
      }),
    );
    return items.length > 0;
  }
}
