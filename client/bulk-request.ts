/** Many requests to one destination, each answered by a single message. */
import { randomUUID } from "node:crypto";
import { errorMessage, VidalError } from "../common/base/errors.js";
import type { VidalClient } from "./client.js";
import { isMessage, type AnyMessageType, type Content, type Message } from "./message.js";
import { correlationOf, requestErrorIn, type OpenRequests } from "./request.js";

export interface BulkOptions {
  /** Gives up when no answer has come for so long. By default 60. */
  timeoutSeconds?: number;
  /** Sends no further request. Those under way are still awaited. */
  signal?: AbortSignal;
  /** Hears how many requests have their result. */
  onProgress?: (finished: number) => void;
}

/** The answer, or why there is none; `REFUSED` is an `error` answer. Undefined if the request was never sent. */
export type BulkResult = Message | VidalError | undefined;

const PARALLEL_SENDS = 64;
/** Keeps the queues short, for the participant's other messages and for everyone else who asks the destination. */
const MAX_UNANSWERED = 1000;

export class BulkRequest<T extends AnyMessageType> {
  private readonly results: BulkResult[];
  /** From a request's id, which is its message id too, to its position. */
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
    private readonly client: VidalClient,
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
    const take = (message: Message): boolean => this.collectAnswer(message, lagemodul);
    const watching = this.requests.collect(take, after, this.ended.signal, () => this.commitAnswers());
    const sending = Promise.all(Array.from({ length: PARALLEL_SENDS }, () => this.sendRemaining()));
    let cause = `${this.batch.destination} gave no answer for ${this.timeoutSeconds} s.`;
    try {
      await watching;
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
      this.unanswered.set(messageId, this.nextIndex++);
      try {
        await this.client.sendText(destination, type, text, { messageId, ack: "NACK", timeoutSeconds });
      } catch (error) {
        const failure = error instanceof VidalError ? error : new VidalError("INTERNAL", errorMessage(error));
        // Any other fault would hit every further request too.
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
    this.options.onProgress?.(++this.finishedCount);
    this.waitingForRoom.shift()?.();
    this.endIfComplete();
  }

  private endIfComplete(): void {
    if (this.unanswered.size === 0 && !this.mayContinue) this.ended.abort();
  }

  private async commitAnswers(): Promise<void> {
    while (this.uncommitted.length > 0) {
      const batch = this.uncommitted.slice(0, MAX_UNANSWERED);
      await this.client.commit(...batch);
      this.uncommitted = this.uncommitted.slice(batch.length);
    }
  }
}
