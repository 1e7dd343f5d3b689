import { EventEmitter } from "node:events";
import { isMessage, type Message, type VidalClient } from "../../client/index.js";
import { hasCode, isTransient, errorMessage } from "../../common/base/errors.js";
import { pause } from "../../common/base/time/wait.js";
import type { EventBody } from "./checker/events.js";
import { digestOf } from "./history.js";
import type { Testbed } from "./testbed.js";

const SENDS_AT_ONCE = 16;
const RETRY_MS = 250;

/** A recipient refuses every message with this subject. */
export const UNREADABLE = "Unlesbar";

export interface MessageToSend extends Pick<
  EventBody<"send">,
  "id" | "to" | "timeoutSeconds" | "mustArrive" | "write"
> {
  type: string;
  text: string;
}

/** Whether a call that failed may still have had its effect. */
export function mayHaveTakenEffect(error: unknown): boolean {
  return hasCode(error, "UNREACHABLE") && error.details?.cause !== "ECONNREFUSED";
}

function contentOf(message: Message): Pick<EventBody<"read">, "message" | "status" | "notice"> {
  if (isMessage(message, "transport_layer_messages/message_delivery_status")) {
    const { refMessageId: id, destination: recipient, statusCode: code, cause } = message.data;
    return { status: { id, recipient, code, reason: cause?.reason } };
  }
  if (isMessage(message, "vidal_system/notice")) return { notice: message.data.Event ?? "" };
  if (message.type === "vidal_system/deliveryPending") return { notice: "pending" };
  return { message: { digest: digestOf(message.source, message.destinations[0], message.type, message.payload.data) } };
}

/**
 * A well-behaved system behind a Lagemodul. It repeats each call until it is answered, commits what it has read before
 * it reads on, and records all of that in the history.
 */
export class SimulatedParticipant extends EventEmitter<{ read: [EventBody<"read">] }> {
  /** The text of the last error after which a message was certainly not accepted. */
  lastRefusal = "";
  restoreNotices = 0;
  private readonly waiting: MessageToSend[] = [];
  private sending = 0;

  constructor(
    private readonly testbed: Testbed,
    readonly client: VidalClient,
  ) {
    super();
    void this.readInbox();
  }

  get idle(): boolean {
    return this.sending === 0;
  }

  send(message: MessageToSend): void {
    this.waiting.push(message);
    if (this.sending < SENDS_AT_ONCE) void this.sendWaiting();
  }

  private async sendWaiting(): Promise<void> {
    this.sending++;
    while (this.waiting.length > 0) await this.sendOne(this.waiting.shift()!);
    this.sending--;
  }

  private async sendOne({ type, text, ...message }: MessageToSend): Promise<void> {
    const { client, testbed } = this;
    const { id: messageId, to, timeoutSeconds } = message;
    const began = testbed.history.now();
    let doubts = 0;
    const answer = await this.retryUntilAnswered(
      () => client.sendText(to, type, text, { messageId, timeoutSeconds }),
      (error) => {
        if (mayHaveTakenEffect(error)) doubts++;
        else this.lastRefusal = errorMessage(error);
      },
    );
    if (!answer) return;
    const accepted = { began, doubts, sentDate: answer.sentDate, timeoutSeconds: answer.timeout };
    const digest = digestOf(client.oid, to, type, text);
    testbed.history.record("send", { ...message, from: client.oid, digest, ...accepted });
  }

  private async readInbox(): Promise<void> {
    const { client, testbed } = this;
    while (!client.closed.aborted) {
      const messages = (await this.retryUntilAnswered(() => client.receive({ maxMessages: 500 }))) ?? [];
      for (const message of messages) {
        const read = { by: client.oid, sequence: message.sequenceId, id: message.messageId, ...contentOf(message) };
        testbed.history.record("read", read);
        if (read.notice === "restored") this.restoreNotices++;
        this.emit("read", read);
      }
      const unreadable = messages.filter(
        (each) => isMessage(each, "vidal_adhoc/adhoc") && each.data.Subject === UNREADABLE,
      );
      const handled = messages.filter((each) => !unreadable.includes(each));
      for (const each of unreadable) await this.settle([each], true, () => client.refuse(each, "It cannot be read."));
      if (handled.length > 0) await this.settle(handled, false, () => client.commit(...handled));
    }
  }

  private async settle(messages: Message[], refused: boolean, call: () => Promise<void>): Promise<void> {
    const body = { by: this.client.oid, sequences: messages.map(({ sequenceId }) => sequenceId) };
    this.testbed.history.record("settling", { ...body, refused });
    if (await this.retryUntilAnswered(() => call().then(() => true))) this.testbed.history.record("settled", body);
  }

  /**
   * Repeats a call until it is answered or the client is closed. An error that is not transient fails the run, since no
   * injected fault may make a Lagemodul tell its caller to give up.
   */
  private async retryUntilAnswered<T>(
    call: () => Promise<T>,
    onError?: (error: unknown) => void,
  ): Promise<T | undefined> {
    while (!this.client.closed.aborted) {
      try {
        return await call();
      } catch (error) {
        onError?.(error);
        await pause(RETRY_MS);
        if (isTransient(error) || this.client.closed.aborted) continue;
        this.testbed.fail(`a call of ${this.client.oid} works or can be repeated`, error);
        break;
      }
    }
    return undefined;
  }
}
