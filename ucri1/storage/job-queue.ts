import { randomUUID } from "node:crypto";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { pause } from "../../common/base/time/wait.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { contentOf, eraseContent, putContent } from "./database.js";
import type { Transfer } from "./transfers.js";

const MAX_RUNNING_JOBS = { usual: 16, urgent: 64 };
const RETRY_MS = { first: 200, longest: 5000, longestUrgent: 1000 };
/** After this many tries, a job on which the other side fails lets those behind it pass. */
const MAX_TRIES_IN_LANE = 5;

interface JobRow {
  id: number;
  lane: string;
  transfer: number | null;
  /** It carries the incident itself. */
  opening: number;
  urgent: number;
  content: number;
  expires_at: number;
  due_at: number;
  tries: number;
  /** An earlier try got no answer, and may have worked. */
  unanswered: number;
}

export type QueuedJob<Body> = JobRow & { body: Body };

export interface JobWorker<Body> {
  /** Throws to be tried again. What it returns runs in the write that removes the job. */
  attempt(job: QueuedJob<Body>): Promise<(() => void) | void>;
  /** Runs in the write that removes a job whose time is up. */
  expire(job: QueuedJob<Body>): void;
}

/** What is still to be passed on to one side. The jobs of one incident keep their order, and incidents wait for no other. */
export class JobQueue<Body> {
  /** Why the last try failed; undefined once one has worked, or nothing waits. */
  lastError: string | undefined;
  private readonly running = new Map<string, Promise<void>>();
  private readonly timer = new WakeUpTimer(() => this.startDueJobs());
  private worker: JobWorker<Body> | undefined;

  constructor(
    private readonly store: Store,
    private readonly side: "system" | "network",
    private readonly log: Log,
  ) {}

  /** Within a write. */
  add(body: Body, transfer?: Transfer, opening = false): void {
    const expiresAt = (opening ? transfer?.deadline : undefined) ?? Date.now() + BRIDGE_LIMITS.keepMs;
    const lane = String(transfer?.id ?? randomUUID());
    const urgent = transfer?.protocol === "112-116117";
    this.store.run(
      "INSERT INTO jobs (side, lane, transfer, opening, urgent, content, expires_at) VALUES (?, ?, ?, ?, ?, ?, ?)",
      this.side,
      lane,
      transfer?.id ?? null,
      Number(opening),
      Number(urgent),
      putContent(this.store, body),
      expiresAt,
    );
    this.store.afterCommit(() => this.timer.wakeNoLaterThan(0));
  }

  /** Within a write: the incident itself need not travel any more. */
  withdrawIncident({ id }: Transfer): void {
    const rows = this.store.all<JobRow>(
      "SELECT * FROM jobs WHERE side = ? AND lane = ? AND opening",
      this.side,
      String(id),
    );
    for (const row of rows) this.remove(row);
    this.store.afterCommit(() => this.timer.wakeNoLaterThan(0));
  }

  waitingCount(): number {
    return this.store.get<{ n: number }>("SELECT count(*) AS n FROM jobs WHERE side = ?", this.side)?.n ?? 0;
  }

  requireRoom(): void {
    if (this.waitingCount() < BRIDGE_LIMITS.waitingJobs) return;
    const remedy = "Check the connection on the console, and try again; if it is urgent, telephone.";
    throw new VidalError("UNAVAILABLE", `${BRIDGE_LIMITS.waitingJobs} calls wait for the ${this.side}. ${remedy}`);
  }

  /** On disk before a call goes out, so that after a crash its repeat is known to be one. False if the job is gone. */
  markUnanswered({ id }: JobRow, unanswered: boolean): Promise<boolean> {
    const sql = "UPDATE jobs SET unanswered = ? WHERE id = ?";
    return this.store.write(() => this.store.run(sql, Number(unanswered), id).changes > 0);
  }

  start(worker: JobWorker<Body>): void {
    this.worker = worker;
    this.startDueJobs();
  }

  /** Starts nothing new, and resolves once the calls under way have ended. */
  async stop(): Promise<void> {
    this.worker = undefined;
    this.timer.stop();
    await Promise.all(this.running.values());
  }

  private startDueJobs(): void {
    const { worker } = this;
    if (!worker) return;
    const heads = "SELECT min(id) FROM jobs WHERE side = ? GROUP BY lane";
    const rows = this.store.all<JobRow>(
      `SELECT * FROM jobs WHERE id IN (${heads}) ORDER BY urgent DESC, due_at, id`,
      this.side,
    );
    if (rows.length === 0) this.lastError = undefined;
    for (const row of rows) {
      if (this.running.has(row.lane)) continue;
      if (row.due_at > Date.now()) this.timer.wakeNoLaterThan(row.due_at);
      else if (this.running.size < (row.urgent ? MAX_RUNNING_JOBS.urgent : MAX_RUNNING_JOBS.usual)) {
        const done = this.runJob(row, worker).then(() => {
          this.running.delete(row.lane);
          this.timer.wakeNoLaterThan(0);
        });
        this.running.set(row.lane, done);
      }
    }
  }

  private async runJob(row: JobRow, worker: JobWorker<Body>): Promise<void> {
    try {
      const job = { ...row, body: contentOf<Body>(this.store, row.content) as Body };
      const expired = row.expires_at <= Date.now();
      const followUp = expired ? () => worker.expire(job) : await worker.attempt(job);
      if (!expired) this.lastError = undefined;
      await this.store.write(() => void (this.remove(row) && followUp?.()));
    } catch (error) {
      const reason = errorMessage(error);
      if (reason !== this.lastError)
        this.log.warn({ side: this.side, reason }, "A call failed, and will be tried again");
      this.lastError = reason;
      await this.postpone(row, error).catch(() => pause(RETRY_MS.longest));
    }
  }

  private async postpone({ id, lane, opening, urgent, tries, expires_at }: JobRow, error: unknown): Promise<void> {
    const waitMs = Math.min(RETRY_MS.first * 2 ** tries, urgent ? RETRY_MS.longestUrgent : RETRY_MS.longest);
    const failsOnIt = error instanceof VidalError && error.details?.status === 500;
    const nextLane = failsOnIt && !opening && tries + 1 >= MAX_TRIES_IN_LANE ? `job ${id}` : lane;
    const dueAt = expires_at > Date.now() ? Math.min(Date.now() + waitMs, expires_at) : Date.now() + waitMs;
    const sql = "UPDATE jobs SET tries = tries + 1, due_at = ?, lane = ? WHERE id = ?";
    await this.store.write(() => this.store.run(sql, dueAt, nextLane, id));
  }

  private remove({ id, content }: JobRow): boolean {
    eraseContent(this.store, content);
    return this.store.run("DELETE FROM jobs WHERE id = ?", id).changes > 0;
  }
}
