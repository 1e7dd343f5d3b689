import { createHash } from "node:crypto";
import type { VidalClient } from "../../client/index.js";
import { hasCode, isTransient, errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import { keysOf, messageIn } from "../archive/entry.js";
import type { AnswerDecision, LateEntry } from "./late-entry.js";

interface UnansweredRequest {
  position: number;
  decision: string | null;
}

const LONGEST_RETRY_MS = 10_000;
const GIVE_UP_MS = 3_600_000;

/** A UUID of version 8 that depends on nothing but the request and the answer's place among its answers. */
function answerId(request: string, ordinal: number): string {
  const hex = createHash("sha256").update(`${request} ${ordinal}`).digest("hex");
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-a$4-$5");
}

/** True if the Lagemodul has judged the answer itself, and would do so again. */
function isPermanentRefusal(error: unknown): boolean {
  return error instanceof VidalError && !isTransient(error) && !hasCode(error, "INTERNAL", "UNAUTHORIZED");
}

/**
 * Works off the archived requests, apart from archiving, which therefore never waits for an answer.
 * Each requester's are answered in order, and no requester waits for another.
 */
export class AnswerSender {
  private readonly workers = new Map<string, Promise<void>>();

  constructor(
    private readonly client: VidalClient,
    private readonly archive: WritableArchive,
    private readonly lateEntry: LateEntry,
    private readonly log: Log,
  ) {}

  /** Once `signal` aborts, what is unanswered stays on disk for the next start. */
  async run(signal: AbortSignal): Promise<void> {
    let seen = -1;
    const wake = (): void => {
      const sql = "SELECT position, requester FROM unanswered WHERE position > ? ORDER BY position";
      for (const { position, requester } of this.archive.db.all<{ position: number; requester: string }>(sql, seen)) {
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
    const { store } = this.archive;
    const sql = "SELECT position, decision FROM unanswered WHERE requester = ? ORDER BY position LIMIT 1";
    await Promise.resolve();
    for (let waitedMs = 0; !signal.aborted;) {
      try {
        const next = store.get<UnansweredRequest>(sql, requester);
        if (!next) break;
        await this.answer(next, signal).catch((error: unknown) => {
          if (signal.aborted || (!isPermanentRefusal(error) && waitedMs < GIVE_UP_MS)) throw error;
          this.log.warn({ requester, index: next.position, reason: errorMessage(error) }, "An answer cannot be sent");
        });
        await store.write((tx) => tx.run("DELETE FROM unanswered WHERE position = ?", next.position));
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

  /** After a crash the same decision gives the same messages under the same ids, which are delivered only once. */
  private async answer({ position, decision: stored }: UnansweredRequest, signal: AbortSignal): Promise<void> {
    const entry = this.archive.entry(position);
    const request = messageIn(entry, this.client.oid);
    const { identity } = keysOf(entry, request);
    const decision = stored
      ? (JSON.parse(stored) as AnswerDecision)
      : await this.saveDecision(position, await this.lateEntry.decide(request, Date.parse(entry.archivedAt), signal));
    let ordinal = 0;
    for (const { type, data, appVersion } of this.lateEntry.answers(decision)) {
      signal.throwIfAborted();
      await this.client.answer(request, type, data, { messageId: answerId(identity, ordinal++), appVersion });
    }
  }

  private async saveDecision(position: number, decision: AnswerDecision): Promise<AnswerDecision> {
    const { store } = this.archive;
    const sql = "UPDATE unanswered SET decision = ? WHERE position = ?";
    await store.write((tx) => tx.run(sql, JSON.stringify(decision), position));
    return decision;
  }
}
