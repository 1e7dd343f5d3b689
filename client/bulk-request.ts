/**
 * Sends many requests to one destination, each of which is answered by a single message. Several sends run in parallel
 * while one reader picks the answers out of the inbox. The run ends when every request has its result, or when none has
 * got one for `timeoutSeconds`.
 */
import { randomUUID } from "node:crypto";
import { errorMessage, VidalError } from "../common/base/errors.js";
import type { Account } from "../common/protocol/http/client-api.js";
import { isMessage, type AnyMessageType, type Content, type Message, type SendOptions } from "./message.js";
import { correlationOf, requestErrorIn, type OpenRequests } from "./request.js";

export interface BulkOptions {
  /** The run gives up when no answer has come for this long. The default is 60. */
  timeoutSeconds?: number;
  /** Once it aborts, no further request is sent. The answers to requests already sent are still awaited. */
  signal?: AbortSignal;
  /** Called after each result, with the number of requests that have one. */
  onProgress?: (finished: number) => void;
}

/**
 * The answer to one request, or the error that says why there is none. An `error` answer becomes the code `REFUSED`.
 * The result is undefined if the request was never sent.
 */
export type BulkResult = Message | VidalError | undefined;

const PARALLEL_SENDS = 64;
/** This limit keeps the queues short, for the sender's other messages and for all others who ask the destination. */
const MAX_UNANSWERED = 1000;

/** What a bulk request needs of `VidalClient`. */
interface BulkClient {
  oid: string;
  account(): Promise<Account>;
  sendText(destination: string, type: string, data: string, options: SendOptions): Promise<unknown>;
  commit(...messages: Message[]): Promise<void>;
}

export class BulkRequest<T extends AnyMessageType> {
  private readonly results: BulkResult[];
  /** Maps each unanswered request's id, which is also its message id, to its index in `results`. */
  private readonly unanswered = new Map<string, number>();
  private readonly ended = new AbortController();
  private readonly timeoutSeconds: number;
  private readonly waitingForRoom: (() => void)[] = [];
  private uncommitted: Message[] = [];
  private nextIndex = 0;
  private finishedCount = 0;
  private sendFailed = false;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly client: BulkClient,
    private readonly requests: OpenRequests,
    private readonly batch: { destination: string; type: T; contents: Content<T>[] },
    private readonly options: BulkOptions,
  ) {
    this.results = batch.contents.map(() => undefined);
    this.timeoutSeconds = options.timeoutSeconds ?? 60;
  }

  async run(): Promise<BulkResult[]> {
    const { participants, lagemodul } = await this.client.account();
    const after = participants.find(({ oid }) => oid === this.client.oid)?.lastSequenceId ?? 0;
    this.idleTimer = setTimeout(() => this.ended.abort(), this.timeoutSeconds * 1000);
    const collector = (message: Message): boolean => this.collectAnswer(message, lagemodul);
    const collecting = this.requests.collect(collector, after, this.ended.signal, () => this.commitAnswers());
    const sending = Promise.all(Array.from({ length: PARALLEL_SENDS }, () => this.sendRemaining()));
    let cause = `${this.batch.destination} gave no answer for ${this.timeoutSeconds} s.`;
    try {
      await collecting;
      await this.commitAnswers();
    } catch (error) {
      cause = errorMessage(error);
    }
    clearTimeout(this.idleTimer);
    this.ended.abort();
    for (const wake of this.waitingForRoom.splice(0)) wake();
    await sending;
    for (const index of this.unanswered.values()) this.results[index] = new VidalError("NO_ANSWER", cause);
    return this.results;
  }

  private get mayContinue(): boolean {
    const stopped = this.ended.signal.aborted || this.options.signal?.aborted || this.sendFailed;
    return !stopped && this.nextIndex < this.batch.contents.length;
  }

  private async sendRemaining(): Promise<void> {
    const { destination, type, contents } = this.batch;
    const timeoutSeconds = Math.max(10, Math.ceil(this.timeoutSeconds));
    while (this.mayContinue) {
      if (this.unanswered.size >= MAX_UNANSWERED) {
        await new Promise<void>((resolve) => this.waitingForRoom.push(resolve));
        continue;
      }
      const messageId = randomUUID();
      const text = JSON.stringify({ ...(contents[this.nextIndex] as object), RequestId: messageId });
      this.unanswered.set(messageId, this.nextIndex);
      this.nextIndex++;
      try {
        await this.client.sendText(destination, type, text, { messageId, ack: "NACK", timeoutSeconds });
      } catch (error) {
        const failure = error instanceof VidalError ? error : new VidalError("INTERNAL", errorMessage(error));
        // An invalid payload concerns one request. Any other error would hit every further request too.
        if (failure.code !== "INVALID_PAYLOAD") this.sendFailed = true;
        this.setResult(messageId, failure);
      }
    }
    this.endIfComplete();
  }

  private collectAnswer(message: Message, lagemodul: string): boolean {
    const isStatus = isMessage(message, "transport_layer_messages/message_delivery_status");
    const id = isStatus ? message.data.refMessageId : correlationOf(message).RequestId;
    if (!id || !this.unanswered.has(id) || message.messageId === id) return false;
    if (!isStatus && message.source !== this.batch.destination && message.source !== lagemodul) return false;
    this.uncommitted.push(message);
    const failure = requestErrorIn(message, this.batch);
    if (isStatus && failure) this.sendFailed = true;
    if (failure || !isStatus) this.setResult(id, failure ?? message);
    return true;
  }

  private setResult(id: string, result: Message | VidalError): void {
    const index = this.unanswered.get(id);
    if (index === undefined) return;
    this.unanswered.delete(id);
    this.results[index] = result;
    if (!this.ended.signal.aborted) this.idleTimer?.refresh();
    this.finishedCount++;
    this.options.onProgress?.(this.finishedCount);
    this.waitingForRoom.shift()?.();
    this.endIfComplete();
  }

  private endIfComplete(): void {
    if (this.unanswered.size === 0 && !this.mayContinue) this.ended.abort();
  }

  private async commitAnswers(): Promise<void> {
    while (this.uncommitted.length > 0) {
      const answers = this.uncommitted.slice(0, MAX_UNANSWERED);
      await this.client.commit(...answers);
      this.uncommitted = this.uncommitted.slice(answers.length);
    }
  }
}
