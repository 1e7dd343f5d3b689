import { randomBytes } from "node:crypto";
import { hasCode, isTransient, messageOf } from "../../common/errors/error.js";
import type { SentMessage } from "../../common/http/client-api.js";
import type { ConnectionTestResult } from "../../common/link/protocol.js";
import type { Log } from "../../common/log/log.js";
import { SYSTEM_APP } from "../../common/records/directory.js";
import type { Store } from "../../common/storage/store.js";
import { VERSION } from "../../common/text/version.js";
import { within } from "../../common/timing/pause.js";
import { Pump } from "../../common/timing/pump.js";
import type { ConnectionTestAnswer, Ping, Pong } from "../../schemas/index.js";
import type { Clock } from "../access/clock.js";
import { isProbe } from "../register/applications.js";
import type { Acceptance } from "../sending/acceptance.js";
import type { Deliveries } from "../sending/deliveries.js";
import type { Sender } from "../sending/sender.js";
import type { Arrivals } from "./arrivals.js";
import type { Inbox } from "./inbox.js";
import type { Postbox } from "./postbox.js";

const TEST_SECONDS = 10;

type Answer =
  { type: "vidal_system/pong"; data: Pong } | { type: "vidal_system/connectionTestAnswer"; data: ConnectionTestAnswer };

interface Parts {
  ownOid: string;
  store: Store;
  inbox: Inbox;
  arrivals: Arrivals;
  postbox: Postbox;
  sender: Sender;
  acceptance: Acceptance;
  deliveries: Deliveries;
  clock: Clock;
  log: Log;
}

/** AP2's pings and the connection test. They are ordinary messages to a Lagemodul's or a node's own OID. */
export class Probes {
  private readonly pump: Pump;
  /** The tests that this Lagemodul has started itself, by token. */
  private readonly running = new Map<string, () => void>();

  constructor(private readonly parts: Parts) {
    const { inbox, acceptance, postbox, ownOid, log } = parts;
    const onError = (error: unknown): void => log.warn({ reason: messageOf(error) }, "Cannot answer a ping or test");
    this.pump = new Pump(() => this.answerWaiting(), { onError });
    inbox.on("arrived", (owner) => owner === ownOid && this.pump.wake());
    // The first station of a test answers as soon as it has the message.
    acceptance.on("accepting", (message) => {
      const passing = isProbe(message.payload) && message.destinations[0] !== ownOid && message.source !== ownOid;
      const answer = passing ? this.answerTo(message, "lagemodul", ownOid) : undefined;
      if (answer?.type === "vidal_system/connectionTestAnswer") postbox.post(message.source, answer.type, answer.data);
    });
    this.pump.wake();
  }

  /** Within a write: a node has signed that it got this message. It cannot read it, so the answer is worded here. */
  echoed(node: string, source: string, messageId: string): void {
    const { deliveries, postbox } = this.parts;
    const text = deliveries.openText(source, messageId, node);
    if (text === undefined) return;
    deliveries.apply({ messageIds: [messageId], source, recipient: node, state: "committed" });
    const { type, data } = this.answerTo(JSON.parse(text) as SentMessage, "node", node);
    postbox.post(source, type, data, node);
  }

  /** Sends a test through the outbox to a node, and waits for the answer from the own queue there. */
  async test(node: string): Promise<ConnectionTestResult> {
    const Token = randomBytes(8).toString("hex");
    const startedAt = performance.now();
    const answered = new Promise<true>((resolve) => this.running.set(Token, () => resolve(true)));
    let reason: string | undefined;
    try {
      await this.send(node, `${SYSTEM_APP}/connectionTest`, { Token }, TEST_SECONDS);
      if (!(await within(TEST_SECONDS * 1000, answered)))
        reason = `No answer within ${TEST_SECONDS} s. Check the node's broker.`;
    } catch (error) {
      reason = messageOf(error);
    }
    this.running.delete(Token);
    return { passed: reason === undefined, milliseconds: Math.round(performance.now() - startedAt), reason };
  }

  stop(): Promise<void> {
    return this.pump.stop();
  }

  private answerTo({ payload }: SentMessage, Station: "lagemodul" | "node", Oid: string): Answer {
    const { Token, RequestId } = JSON.parse(payload.data) as Ping;
    if (payload.schemaId === "ping") {
      return {
        type: "vidal_system/pong",
        data: { Token, RequestId, Info: Station === "node" ? "node" : `Lagemodul ${VERSION}` },
      };
    }
    return {
      type: "vidal_system/connectionTestAnswer",
      data: { Token, RequestId, Station, Oid, Time: this.parts.clock.iso() },
    };
  }

  private async send(destination: string, type: string, data: object, timeout: number): Promise<void> {
    const payload = {
      appId: SYSTEM_APP,
      appVersion: "1.0",
      schemaId: type.split("/")[1]!,
      contentType: "application/json" as const,
    };
    const { sender, ownOid } = this.parts;
    await sender.send({
      source: ownOid,
      destinations: [destination],
      timeout,
      ack: "NONE",
      payload: { ...payload, data: JSON.stringify(data) },
    });
  }

  private async answerWaiting(): Promise<boolean> {
    const { store, inbox, arrivals, ownOid } = this.parts;
    const items = inbox.read([{ oid: ownOid, exact: true }], 100, {});
    inbox.handOut(items, true);
    await Promise.all(
      items.map(async ({ text, sequence }) => {
        const message = JSON.parse(text) as SentMessage;
        if (isProbe(message.payload)) {
          const { type, data } = this.answerTo(message, "lagemodul", ownOid);
          await this.send(message.source, type, data, message.timeout).catch((error: unknown) => {
            if (isTransient(error) || !hasCode(error, "UNKNOWN_DESTINATION", "UNSUPPORTED_APP", "UNSUPPORTED_MESSAGE"))
              throw error;
          });
        } else this.running.get((JSON.parse(message.payload.data) as Pong).Token)?.();
        await store.write(() => arrivals.depart(inbox.commitOne(ownOid, sequence)));
      }),
    );
    return items.length > 0;
  }
}
