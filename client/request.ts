import { LRUCache } from "lru-cache";
import { isTransient, VidalError } from "../common/base/errors.js";
import { LIMITS } from "../common/base/limits.js";
import { toWellFormed } from "../common/base/text/well-formed.js";
import { pause } from "../common/base/time/wait.js";
import { receive, commitOrRefuse } from "./inbox.js";
import { isMessage, type Message } from "./message.js";
import type { LagemodulSession } from "./session.js";

/** The fields by which VIDaL's applications tie answers to a request. */
interface Correlation {
  RequestId?: string;
  PageCount?: number | string;
  Count?: number | string;
  Code?: string;
  Text?: string;
}

/** Returns true for a message that it keeps. */
type AnswerCollector = (message: Message) => boolean;

export function correlationOf(message: Message): Correlation {
  return message.data ?? {};
}

/** Marks an answer whose content must stay unchanged, such as a report that the LDD replays. */
export function answerTag(requestId: string): string {
  return toWellFormed(`answer:${requestId}`);
}

/** Complete with every page of the closing answer, and as many further answers as its `Count` announces. */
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
  /** The inbox's last `sequenceId` before the question was sent. */
  after: number;
  timeoutSeconds: number;
  until: (answers: Message[]) => boolean;
  isAnswerer: (oid: string) => boolean;
  send: () => Promise<unknown>;
}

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

  /** True if the message belongs to a request of this client, and so to no handler. */
  claim(message: Message, takers: Iterable<AnswerCollector> = this.collectors): boolean {
    const key = `${message.source} ${message.messageId}`;
    if (this.claimed.has(key)) return true;
    for (const take of takers) {
      if (!take(message)) continue;
      this.claimed.set(key, true);
      return true;
    }
    return false;
  }

  async sendAndAwait(request: OutgoingRequest): Promise<Message[]> {
    const answers: Message[] = [];
    const taken: Message[] = [];
    let failure: VidalError | undefined;
    const finished = new AbortController();
    const take = (message: Message): boolean => {
      const isStatus = isMessage(message, "transport_layer_messages/message_delivery_status");
      const tagged = message.tags?.includes(answerTag(request.requestId));
      const isAnswer =
        request.isAnswerer(message.source) &&
        message.messageId !== request.messageId &&
        (tagged || correlationOf(message).RequestId === request.requestId);
      if (isStatus ? message.data.refMessageId !== request.messageId : !isAnswer) return false;
      taken.push(message);
      if (!isStatus) answers.push(message);
      failure ??= requestErrorIn(message, request);
      if (failure || request.until(answers)) finished.abort();
      return true;
    };
    this.collectors.add(take);
    const timer = setTimeout(() => finished.abort(), request.timeoutSeconds * 1000);
    try {
      await request.send();
      await this.readInbox(take, request.after, AbortSignal.any([finished.signal, this.session.closed]));
    } finally {
      clearTimeout(timer);
      this.collectors.delete(take);
    }
    await commitOrRefuse(
      this.session,
      taken.map((message) => ({ message })),
    );
    if (failure) throw failure;
    if (request.until(answers)) return answers;
    throw new VidalError(
      "NO_ANSWER",
      `${request.destination} gave no complete answer within ${request.timeoutSeconds} s. Look up its status in the registry, and ask again.`,
    );
  }

  /** Offers every message after `after` to `take` until `signal` aborts. `settleTaken` follows each batch. */
  async collect(
    take: AnswerCollector,
    after: number,
    signal: AbortSignal,
    settleTaken: () => Promise<void>,
  ): Promise<void> {
    this.collectors.add(take);
    try {
      await this.readInbox(take, after, AbortSignal.any([signal, this.session.closed]), settleTaken);
    } finally {
      this.collectors.delete(take);
    }
  }

  /** Serves `take` alone. Another request may have begun earlier, and would get its later answers first. */
  private async readInbox(
    take: AnswerCollector,
    after: number,
    signal: AbortSignal,
    afterBatch?: () => Promise<void>,
  ): Promise<void> {
    while (!signal.aborted) {
      try {
        for (const message of await receive(
          this.session,
          { signal, maxMessages: LIMITS.messagesPerReceive },
          { after },
        )) {
          after = message.sequenceId;
          this.claim(message, [take]);
        }
        await afterBatch?.();
      } catch (error) {
        if (!isTransient(error)) throw error;
        await pause(200, signal);
      }
    }
  }
}
