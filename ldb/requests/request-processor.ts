/**
 * Handles the LDB's messages strictly in the order of their arrival, so a query sees every write before it and none
 * after it. Writes that follow one another form a batch with one commit in Redis. Any other message is handled alone.
 *
 * Each message passes three steps: its change becomes durable in Redis, its answer is stored by the Lagemodul, and only
 * then is the message committed. So `done` is never said of a change that can still be lost. After a crash at any step
 * the message comes again, which does no harm: a write finds its stored outcome, and an answer has the same message ids
 * as before, so the Lagemodul delivers it once.
 *
 * The pages of a list come from one state. They are all built before the first is sent, and no later message is handled
 * until the last is with the Lagemodul. If the LDB crashes between two pages, the query comes again before any later
 * message has changed a record, so the missing pages fit those that were sent. Only an administrator's import, or
 * statistics that turn stale meanwhile, can make them differ.
 *
 * If Redis or the Lagemodul is unavailable, every waiting message fails, so that none overtakes another when they come
 * again. Any other error is blamed on one message: its batch is repeated one message at a time, and only that one
 * fails.
 */
import type { Message } from "../../client/index.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import type { LdbDatabase } from "../database.js";
import { notFoundRefusal } from "../rules/changes.js";
import { pickFields } from "../rules/datasets.js";
import { isRefusal } from "../rules/refusal.js";
import { answerWith, errorAnswer, requestIdOf, type LdbAnswer } from "./answers.js";
import { readRequest, type LdbRequest } from "./read-request.js";

/** This many answers to writes are sent side by side, so that they share the Lagemodul's fsyncs. */
const ANSWERS_AT_ONCE = 32;

interface PendingRequest<R extends LdbRequest = LdbRequest> {
  message: Message;
  request: R;
  resolve: () => void;
  reject: (error: unknown) => void;
}
type PendingWrite = PendingRequest<Extract<LdbRequest, { kind: "write" }>>;

export type SendAnswer = (request: Message, answer: LdbAnswer) => Promise<void>;

function isWrite(job: PendingRequest): job is PendingWrite {
  return job.request.kind === "write";
}

/**
 * Returns a transient error if the failure is not the message's doing, so that the message waits and is not refused.
 * That includes data of a newer format in Redis, and a Lagemodul that refuses the LDB's sign-in.
 */
function outageIn(error: unknown): VidalError | undefined {
  if (hasCode(error, "INVALID_CONFIGURATION", "UNAUTHORIZED")) return new VidalError("UNAVAILABLE", error.message);
  return hasCode(error, "UNAVAILABLE", "UNREACHABLE") ? error : undefined;
}

export class RequestProcessor {
  private readonly queue: PendingRequest[] = [];
  private running = false;

  constructor(
    private readonly database: LdbDatabase,
    private readonly send: SendAnswer,
    private readonly readers?: string[],
    private readonly onServed?: (message: Message, request: LdbRequest, answer?: LdbAnswer) => void,
  ) {}

  /**
   * Resolves when the message's change is durable and the Lagemodul has its answer. The message may then be committed.
   */
  handle(message: Message): Promise<void> {
    return new Promise((resolve, reject) => {
      this.queue.push({ message, request: readRequest(message, this.readers, Date.now()), resolve, reject });
      if (!this.running) void this.processQueue();
    });
  }

  private async processQueue(): Promise<void> {
    this.running = true;
    // The SDK hands over the messages of one receive without a pause. Yielding once lets them all join the first batch.
    await Promise.resolve();
    while (this.queue.length > 0) {
      const firstOther = this.queue.findIndex((job) => !isWrite(job));
      const jobs = this.queue.splice(0, firstOther < 0 ? this.queue.length : Math.max(1, firstOther));
      try {
        await this.processBatch(jobs);
      } catch (outage) {
        for (const job of [...jobs, ...this.queue.splice(0)]) job.reject(outage);
      }
    }
    this.running = false;
  }

  /** Throws only for an outage. Any other error rejects the one message that caused it. */
  private async processBatch(jobs: PendingRequest[]): Promise<void> {
    try {
      if (jobs.every(isWrite)) await this.processWrites(jobs);
      else for (const job of jobs) await this.answerAndResolve(job, await this.answerTo(job));
    } catch (error) {
      const outage = outageIn(error);
      if (outage) throw outage;
      if (jobs.length === 1) jobs[0]?.reject(error);
      else for (const job of jobs) await this.processBatch([job]);
    }
  }

  private async processWrites(jobs: PendingWrite[]): Promise<void> {
    const outcomes = await this.database.write(jobs.map(({ request }) => request.write));
    // The workers share this iterator, so each write is answered by exactly one of them.
    const unanswered = jobs.entries();
    const work = async (): Promise<void> => {
      for (const [index, job] of unanswered) {
        const { message, request } = job;
        const refusal = outcomes[index]?.refusal;
        const done = requestIdOf(message)
          ? answerWith(message, `${message.payload.appId}/done`, request.subject)
          : undefined;
        await this.answerAndResolve(job, refusal ? errorAnswer(message, refusal) : done);
      }
    };
    const workers = await Promise.allSettled(Array.from({ length: ANSWERS_AT_ONCE }, work));
    for (const worker of workers) if (worker.status === "rejected") throw worker.reason;
  }

  private async answerTo({ message, request }: PendingRequest): Promise<LdbAnswer | undefined> {
    if (request.kind === "refused") return errorAnswer(message, request.refusal);
    if (request.kind === "record") {
      const { dataset, id, minimal } = request;
      const record = await this.database.find(dataset, id);
      if (!record) return errorAnswer(message, notFoundRefusal(dataset, id));
      return answerWith(message, dataset.type, pickFields(record, minimal ? dataset.minimalFields : undefined));
    }
    if (request.kind !== "list") return undefined;
    const pages = await this.database.list(request.search);
    if (isRefusal(pages)) return errorAnswer(message, pages);
    return { type: request.answerType, parts: pages.toMessages(requestIdOf(message)) };
  }

  private async answerAndResolve(job: PendingRequest, answer: LdbAnswer | undefined): Promise<void> {
    if (answer) await this.send(job.message, answer);
    this.onServed?.(job.message, job.request, answer);
    job.resolve();
  }
}
