import { LRUCache } from "lru-cache";
import { isTransient, VidalError } from "../common/base/errors.js";
import { LIMITS } from "../common/base/limits.js";
import { toWellFormed } from "../common/base/text/well-formed.js";
import { pause } from "../common/base/time/wait.js";
import { commitOrRefuse, receive } from "./inbox.js";
import { isMessage, type Message } from "./message.js";
import type { LagemodulSession } from "./session.js";

export interface RequestOptions {
  /** How long to wait for the whole answer. The default is 30. */
  timeoutSeconds?: number;
  appVersion?: string;
  /** Says whether the answers so far are complete. The default waits for every page, and every report that `done` counts. */
  until?: (answers: Message[]) => boolean;
  /** Is shown each answer as it comes, an `error` too. */
  onAnswer?: (answer: Message) => void;
  tags?: string[];
}

/** The fields by which VIDaL's applications tie answers to a request. */
interface Correlation {
  RequestId?: string;
  PageCount?: number | string;
  Count?: number | string;
  Code?: string;
  Text?: string;
}

/** A collector looks at a message from the inbox, and returns true if it has kept it as an answer to its request. */
type AnswerCollector = (message: Message) => boolean;

export function correlationOf(message: Message): Correlation {
  return message.data ?? {};
}

/** This tag ties an answer to its request when the content must stay unchanged, as in a report that the LDD replays. */
export function answerTag(requestId: string): string {
  return toWellFormed(`answer:${requestId}`);
}

/**
 * An answer consists of any number of situation reports and one closing message, which may have several pages. It is
 * complete when every page has come, and as many reports as the closing message's `Count` announces.
 */
export function isAnswerComplete(answers: Message[]): boolean {
  const closing = answers.filter((answer) => answer.payload.schemaId !== "situationReport");
  if (!closing[0]) return false;
  const { PageCount = 1, Count = 0 } = correlationOf(closing[0]);
  return closing.length >= Number(PageCount) && answers.length - closing.length >= Number(Count);
}

export interface OutgoingRequest {
  requestId: string;
  messageId: string;
  destination: string;
  /** The inbox's last `sequenceId` before the request was sent. */
  after: number;
  timeoutSeconds: number;
  until: (answers: Message[]) => boolean;
  onAnswer?: (answer: Message) => void;
  isAnswerer: (oid: string) => boolean;
  send: () => Promise<unknown>;
}

/** Returns the error that a failed status or an `error` answer stands for, and undefined for any other message. */
export function requestErrorIn(message: Message, { destination }: { destination: string }): VidalError | undefined {
  if (isMessage(message, "transport_layer_messages/message_delivery_status")) {
    const { statusCode, cause, statusMessage } = message.data;
    const reason = cause?.reason ?? statusMessage ?? "";
    return statusCode === 200
      ? undefined
      : new VidalError("NO_ANSWER", `${destination} did not confirm the request. ${reason}`);
  }
  if (message.payload.schemaId !== "error") return undefined;
  const { Code, Text } = correlationOf(message);
  return new VidalError("REFUSED", `${Code}: ${Text}`, { Code, Text });
}

/**
 * Picks a request's answers out of the inbox and leaves everything else waiting.
 * It works beside a receive loop, without one, and from within a handler.
 */
export class OpenRequests {
  private readonly collectors = new Set<AnswerCollector>();
  private readonly claimed = new LRUCache<string, true>({ max: 20_000 });

  constructor(private readonly session: LagemodulSession) {}

  /** Returns true if the message answers a request of this client. The receive loop's handler must then not get it. */
  claim(message: Message, collectors: Iterable<AnswerCollector> = this.collectors): boolean {
    const key = `${message.source} ${message.messageId}`;
    if (this.claimed.has(key)) return true;
    for (const collector of collectors) {
      if (!collector(message)) continue;
      this.claimed.set(key, true);
      return true;
    }
    return false;
  }

  async sendAndAwait(request: OutgoingRequest): Promise<Message[]> {
    const answers: Message[] = [];
    const collected: Message[] = [];
    let failure: VidalError | undefined;
    const finished = new AbortController();
    const collector = (message: Message): boolean => {
      const isStatus = isMessage(message, "transport_layer_messages/message_delivery_status");
      const tagged = message.tags?.includes(answerTag(request.requestId));
      const isAnswer =
        request.isAnswerer(message.source) &&
        message.messageId !== request.messageId &&
        (tagged || correlationOf(message).RequestId === request.requestId);
      if (isStatus ? message.data.refMessageId !== request.messageId : !isAnswer) return false;
      collected.push(message);
      if (!isStatus) {
        answers.push(message);
        request.onAnswer?.(message);
      }
      failure ??= requestErrorIn(message, request);
      if (failure || request.until(answers)) finished.abort();
      return true;
    };
    this.collectors.add(collector);
    const timer = setTimeout(() => finished.abort(), request.timeoutSeconds * 1000);
    try {
      await request.send();
      await this.readInbox(collector, request.after, AbortSignal.any([finished.signal, this.session.closed]));
    } finally {
      clearTimeout(timer);
      this.collectors.delete(collector);
    }
    await commitOrRefuse(
      this.session,
      collected.map((message) => ({ message })),
    );
    if (failure) throw failure;
    if (request.until(answers)) return answers;
    throw new VidalError(
      "NO_ANSWER",
      `${request.destination} gave no complete answer within ${request.timeoutSeconds} s. Look up its status in the registry, and ask again.`,
    );
  }

  /** Shows `collector` every message after the `sequenceId` in `after`, until `signal` aborts. */
  async collect(
    collector: AnswerCollector,
    after: number,
    signal: AbortSignal,
    afterBatch: () => Promise<void>,
  ): Promise<void> {
    this.collectors.add(collector);
    try {
      await this.readInbox(collector, after, AbortSignal.any([signal, this.session.closed]), afterBatch);
    } finally {
      this.collectors.delete(collector);
    }
  }

  /**
   * Shows the messages to this one collector only. Another request may have begun at an earlier `sequenceId`, and would
   * otherwise get its later answers from here before its own reader has found the earlier ones.
   */
  private async readInbox(
    collector: AnswerCollector,
    after: number,
    signal: AbortSignal,
    afterBatch?: () => Promise<void>,
  ): Promise<void> {
    while (!signal.aborted) {
      try {
        const messages = await receive(this.session, { signal, maxMessages: LIMITS.messagesPerReceive }, { after });
        for (const message of messages) {
          after = message.sequenceId;
          this.claim(message, [collector]);
        }
        await afterBatch?.();
      } catch (error) {
        if (!isTransient(error)) throw error;
        await pause(200, signal);
      }
    }
  }
}
