import { hasCode, isTransient, VidalError } from "../common/base/errors.js";
import { oneAtATime } from "../common/base/time/one-at-a-time.js";
import { pause } from "../common/base/time/wait.js";
import { inboxKey, type InboxRef } from "../common/protocol/http/client-api.js";
import { commitOrRefuse, receive, type HandledMessage } from "./inbox.js";
import type { Message } from "./message.js";
import type { LagemodulSession } from "./session.js";

export type Handler = (message: Message) => void | Promise<void>;

export interface ListenOptions {
  /** Aborting it ends the loop, after the messages that were handled have been committed. */
  signal?: AbortSignal;
  withProof?: boolean;
  /** How many messages to fetch and commit at a time, up to 1,000. The default is 100. */
  maxMessages?: number;
  /** How many handlers may run at once. They start in the messages' order. The default is 1. */
  concurrency?: number;
  /** How often a handler may fail on one message before it is refused. The default of 5 takes about 15 s. */
  maxAttempts?: number;
  /** Called for every failure of a handler or of the connection. The loop goes on by itself. */
  onError?: (error: unknown, message?: Message) => void;
}

const MAX_SKIPPED_MESSAGES = 1000;
/** A batch normally shares one commit. If a handler is slow, the messages before it are committed after this time. */
const COMMIT_WITHIN_MS = 200;
const RETRY_MS = 500;
const LONGEST_RETRY_MS = 30_000;

/** The sender is told a `VidalError`'s message. Other errors may hold anything, so their text is not sent. */
function refusalFor(error: unknown): string {
  return error instanceof VidalError ? error.message : "The recipient's system failed to handle the message.";
}

/**
 * Fetches batches of messages, and hands each message to the handler. A message is committed only after its handler
 * has returned, so a crash can repeat a message but cannot lose one.
 *
 * If the handler throws, the message stays in the inbox and the following fetches skip it, so that it blocks no other.
 * It is tried again after a delay that doubles each time, and refused after `maxAttempts`. A transient error counts as
 * no attempt: it means that something the handler needs is down, so the whole loop pauses and then fetches again.
 */
export class ReceiveLoop {
  private readonly failures = new Map<string, { ref: InboxRef; attempts: number; retryAt: number }>();
  /** These messages are handled but not yet committed. The loop commits them before it fetches, so none comes twice. */
  private readonly uncommitted: HandledMessage[] = [];
  private readonly serialise = oneAtATime();
  private commitTimer: NodeJS.Timeout | undefined;
  private readonly signal: AbortSignal;

  constructor(
    private readonly session: LagemodulSession,
    private readonly handler: Handler,
    private readonly options: ListenOptions,
  ) {
    this.signal = AbortSignal.any([session.closed, ...(options.signal ? [options.signal] : [])]);
  }

  async run(): Promise<void> {
    const { concurrency = 1 } = this.options;
    if (!Number.isInteger(concurrency) || concurrency < 1) {
      throw new VidalError("INVALID_REQUEST", "concurrency must be a whole number from 1.");
    }
    while (!this.signal.aborted) {
      try {
        await this.commitHandled();
        const paused = await this.handleAll(await this.receiveBatch(), concurrency);
        await this.commitHandled();
        if (paused) await pause(RETRY_MS, this.signal);
      } catch (error) {
        if (this.signal.aborted) return;
        if (!isTransient(error) && !hasCode(error, "INTERNAL")) throw error;
        this.options.onError?.(error);
        await pause(RETRY_MS, this.signal);
      }
    }
  }

  private commitHandled(): Promise<void> {
    clearTimeout(this.commitTimer);
    this.commitTimer = undefined;
    return this.serialise(async () => {
      const handled = [...this.uncommitted];
      await commitOrRefuse(this.session, handled);
      this.uncommitted.splice(0, handled.length);
    });
  }

  private markHandled(handled: HandledMessage): void {
    this.failures.delete(inboxKey(handled.message.destination, handled.message.sequenceId));
    this.uncommitted.push(handled);
    // If the timer's commit fails, the commit after the batch tries again and reports it.
    this.commitTimer ??= setTimeout(() => void this.commitHandled().catch(() => undefined), COMMIT_WITHIN_MS);
  }

  private receiveBatch(): Promise<Message[]> {
    const now = performance.now();
    for (const [id, { retryAt }] of this.failures) if (retryAt < now - 10 * LONGEST_RETRY_MS) this.failures.delete(id);
    const skipped = [...this.failures].filter(([, { retryAt }]) => retryAt > now).slice(0, MAX_SKIPPED_MESSAGES);
    const maxDelaySeconds = Math.min(30, ...skipped.map(([, { retryAt }]) => Math.ceil((retryAt - now) / 1000)));
    const { withProof, maxMessages } = this.options;
    const options = { maxDelaySeconds, maxMessages, withProof, signal: this.signal };
    return receive(this.session, options, { skip: skipped.map(([, { ref }]) => ref) });
  }

  /** Returns true if a handler threw a transient error, so that the loop should pause. */
  private async handleAll(messages: Message[], concurrency: number): Promise<boolean> {
    const queue = messages.values();
    let paused = false;
    const work = async (): Promise<void> => {
      for (const message of queue) {
        if (paused || this.signal.aborted) return;
        try {
          await this.handler(message);
          this.markHandled({ message });
        } catch (error) {
          this.options.onError?.(error, message);
          if (isTransient(error)) paused = true;
          else this.retryOrRefuse(message, error);
        }
      }
    };
    await Promise.all(Array.from({ length: Math.min(concurrency, messages.length) }, work));
    return paused;
  }

  private retryOrRefuse(message: Message, error: unknown): void {
    const { destination, sequenceId } = message;
    const key = inboxKey(destination, sequenceId);
    const attempts = (this.failures.get(key)?.attempts ?? 0) + 1;
    if (attempts < (this.options.maxAttempts ?? 5)) {
      const retryAt = performance.now() + Math.min(1000 * 2 ** (attempts - 1), LONGEST_RETRY_MS);
      this.failures.set(key, { ref: { destination, sequenceId }, attempts, retryAt });
    } else {
      this.markHandled({ message, refusal: refusalFor(error) });
    }
  }
}
