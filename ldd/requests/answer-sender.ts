import { createHash } from "node:crypto";
import type { Message, VidalClient } from "../../client/index.js";
import { answerTag, correlationOf } from "../../client/request.js";
import { hasCode, isTransient, errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import { keysOf, messageIn, type ArchiveEntry } from "../archive/entry.js";
import type { UnansweredRequest } from "../archive/unanswered-table.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import { messagesOf, type AnswerDecision } from "./answer.js";

/** Decides what to answer to a request that was archived at the time `askedAt`. */
export type Decide = (request: Message, askedAt: number, signal: AbortSignal) => Promise<AnswerDecision>;

const LONGEST_RETRY_MS = 10_000;
const GIVE_UP_MS = 3_600_000;

/** Builds a UUID of version 8 from nothing but the request's identity and the message's place in the answer. */
function answerId(request: string, ordinal: number): string {
  const hex = createHash("sha256").update(`${request} ${ordinal}`).digest("hex");
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-a$4-$5");
}

/** Says whether the Lagemodul has refused the message for what it is, and so would refuse it again. */
function isPermanentRefusal(error: unknown): boolean {
  return error instanceof VidalError && !isTransient(error) && !hasCode(error, "INTERNAL", "UNAUTHORIZED");
}

/**
 * Sends the answers to archived requests. It runs beside the archiving, which therefore never waits for an answer. Each
 * requester has a worker of its own, so its requests are answered in order and it waits for no other requester.
 *
 * A crash neither loses nor doubles an answer. A request stays in the table `unanswered` until its last message is
 * sent. What to answer is decided once, and is on disk before the first message goes out; deciding again after a crash
 * could give other messages. Each message's id follows from the request and the message's place, so the Lagemodul
 * recognises a message that is sent again. An answer is given up if the Lagemodul refuses it for good, or after an
 * hour.
 */
export class AnswerSender {
  private readonly workers = new Map<string, Promise<void>>();

  constructor(
    private readonly client: VidalClient,
    private readonly archive: WritableArchive,
    private readonly decide: Decide,
    private readonly log: Log,
  ) {}

  /** Runs until `signal` aborts. Requests that are unanswered by then stay on disk for the next start. */
  async run(signal: AbortSignal): Promise<void> {
    let seen = -1;
    const wake = (): void => {
      for (const { position, requester } of this.archive.unanswered.after(seen)) {
        seen = position;
        if (!this.workers.has(requester)) this.workers.set(requester, this.answerRequestsOf(requester, signal));
      }
    };
    const unwatch = this.archive.watch(wake);
    wake();
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve));
    unwatch();
    await Promise.all(this.workers.values());
  }

  private async answerRequestsOf(requester: string, signal: AbortSignal): Promise<void> {
    const { store, unanswered } = this.archive;
    // The caller must have put this worker into `workers` before the last line can take it out.
    await Promise.resolve();
    let waitedMs = 0;
    while (!signal.aborted) {
      try {
        const next = unanswered.oldestOf(requester);
        if (!next) break;
        await this.answer(next, signal).catch((error: unknown) => {
          // A hand-in's report is archived while its answer is decided, so no outage may end that step.
          if (isTransient(error) && next.decision === null) throw error;
          if (signal.aborted || (!isPermanentRefusal(error) && waitedMs < GIVE_UP_MS)) throw error;
          this.log.warn({ requester, index: next.position, reason: errorMessage(error) }, "An answer cannot be sent");
        });
        await store.write((tx) => unanswered.remove(tx, next.position));
        waitedMs = 0;
      } catch (error) {
        if (!signal.aborted) this.log.warn({ requester, reason: errorMessage(error) }, "An answer is tried again");
        const waitMs = Math.min(waitedMs + 250, LONGEST_RETRY_MS);
        waitedMs += waitMs;
        await pause(waitMs, signal);
      }
    }
    this.workers.delete(requester);
  }

  private async answer({ position, decision: stored }: UnansweredRequest, signal: AbortSignal): Promise<void> {
    const entry = this.archive.entry(position);
    const request = messageIn(entry, this.client.oid);
    const { identity } = keysOf(entry, request);
    const decision = stored ? (JSON.parse(stored) as AnswerDecision) : await this.decideAndSave(entry, request, signal);
    const { RequestId } = correlationOf(request);
    let ordinal = 0;
    for (const { type, data, appVersion, tags = [] } of messagesOf(this.archive, decision)) {
      signal.throwIfAborted();
      const allTags = RequestId ? [answerTag(RequestId), ...tags] : tags;
      const options = {
        messageId: answerId(identity, ordinal),
        appVersion,
        tags: allTags.length > 0 ? allTags : undefined,
      };
      await this.client.answer(request, type, data, options);
      ordinal++;
    }
  }

  private async decideAndSave(entry: ArchiveEntry, request: Message, signal: AbortSignal): Promise<AnswerDecision> {
    const { store, unanswered } = this.archive;
    const decision = await this.decide(request, Date.parse(entry.archivedAt), signal);
    await store.write((tx) => unanswered.saveDecision(tx, entry.index, JSON.stringify(decision)));
    return decision;
  }
}
