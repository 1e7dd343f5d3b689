import type { Message } from "../../client/index.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import { answerWith, errorAnswer, requestIdOf, type LdbAnswer } from "./answers.js";
import type { LdbDatabase } from "../database.js";
import { readRequest, type LdbRequest } from "./read-request.js";
import { notFoundRefusal } from "../rules/changes.js";
import { pickFields } from "../rules/datasets.js";
import { isRefusal } from "../rules/refusal.js";

/** Confirmations travel side by side, so that they share the Lagemodul's fsyncs. */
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

/** Data of a newer format are no fault of a message, so it waits like any other. */
function outageIn(error: unknown): VidalError | undefined {
  if (hasCode(error, "INVALID_CONFIGURATION", "UNAUTHORIZED")) return new VidalError("UNAVAILABLE", error.message);
  return hasCode(error, "UNAVAILABLE", "UNREACHABLE") ? error : undefined;
}

/**
 * Handles messages in the order in which they are given. Writes that follow one another share one commit, and a query
 * sees every write before it and none after it.
 */
export class RequestProcessor {
  private readonly queue: PendingRequest[] = [];
  private running = false;

  constructor(
    private readonly database: LdbDatabase,
    private readonly send: SendAnswer,
    private readonly readers?: string[],
    private readonly onServed?: (message: Message, request: LdbRequest, answer?: LdbAnswer) => void,
  ) {}

  /** Resolves when the message's change is durable and its answer is with the Lagemodul; then it may be committed. */
  handle(message: Message): Promise<void> {
    return new Promise((resolve, reject) => {
      this.queue.push({ message, request: readRequest(message, this.readers, Date.now()), resolve, reject });
      if (!this.running) void this.processQueue();
    });
  }

  private async processQueue(): Promise<void> {
    this.running = true;
    // The messages of one receive are handed over in one go, and this lets them all join the first batch.
    await Promise.resolve();
    while (this.queue.length > 0) {
      const firstOther = this.queue.findIndex((job) => !isWrite(job));
      const jobs = this.queue.splice(0, firstOther < 0 ? this.queue.length : Math.max(1, firstOther));
      try {
        await this.processBatch(jobs);
      } catch (outage) {
        // Nothing may overtake a message that has to wait. All of them come again, in the same order.
        for (const job of [...jobs, ...this.queue.splice(0)]) job.reject(outage);
      }
    }
    this.running = false;
  }

  /** Throws only for an outage. Any other fault is traced to its message, and fails that one alone. */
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
    const confirmations = jobs.entries();
    const work = async (): Promise<void> => {
      for (const [index, job] of confirmations) {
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

  /** No later write applies until every page is sent, so after a crash the same pages are made again. */
  private async answerAndResolve(job: PendingRequest, answer: LdbAnswer | undefined): Promise<void> {
    if (answer) await this.send(job.message, answer);
    this.onServed?.(job.message, job.request, answer);
    job.resolve();
  }
}
