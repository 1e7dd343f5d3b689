/**
 * A durable queue of what the bridge still has to pass on to one side: its own dispatch system, or the network.
 *
 * A job is added in the same transaction as the change of state that causes it, and the bridge confirms a call or a
 * message only after that transaction. So nothing that was confirmed is lost in a crash. A job is removed only after
 * its attempt has ended, in one transaction with whatever follows from the result. A crash in between makes the job run
 * again, so each worker must make a repeat harmless or recognisable.
 *
 * Jobs run in lanes. All jobs of one transfer (one incident, to or from one partner) share a lane, and only the oldest
 * job of a lane runs. So a reply never overtakes its incident, and an incident that is stuck holds up no other. One
 * exception keeps a lane from being blocked for a day: a reply that is still answered with HTTP 500 after
 * `MAX_TRIES_IN_LANE` tries moves to a lane of its own. The incident itself never does, as its replies mean nothing
 * without it.
 *
 * A failed attempt is tried again with a growing pause until the job expires: an incident at its transfer's deadline,
 * anything else after a day. The worker then reports the failure. The jobs of a 112-116117 hand-over are urgent, since
 * it has 30 s in all. They start first, pause less, and have room to run when the usual limit is reached.
 */
import { randomUUID } from "node:crypto";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { pause } from "../../common/base/time/wait.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { contentOf, eraseContent, putContent } from "./contents.js";
import type { Transfer } from "./transfers.js";

const MAX_RUNNING_JOBS = { usual: 16, urgent: 64 };
const RETRY_MS = { first: 200, longest: 5000, longestUrgent: 1000 };
/** After this many tries, a reply that gets HTTP 500 leaves its lane, so that the jobs behind it can run. */
const MAX_TRIES_IN_LANE = 5;

interface JobRow {
  id: number;
  lane: string;
  /** The transfer's id. A job about a catalogue has none. */
  transfer: number | null;
  /** 1 if the job carries the incident itself, and not a reply or a message about it. */
  opening: number;
  urgent: number;
  /** The id of the job's body in the table `contents`. */
  content: number;
  expires_at: number;
  due_at: number;
  tries: number;
  /** 1 if an earlier try went out and got no answer, so the other side may have carried it out. */
  unanswered: number;
}

export type QueuedJob<Body> = JobRow & { body: Body };

/** What follows from an attempt. It runs in the transaction that removes the job, unless the job was withdrawn. */
export type JobCompletion = (tx: Tx) => void;

export interface JobWorker<Body> {
  /** Passes the job on. If this throws, the job is tried again later; otherwise it is removed. */
  attempt(job: QueuedJob<Body>): Promise<JobCompletion | undefined>;
  /** Reports a job whose time is up. The same transaction removes the job. */
  expire(tx: Tx, job: QueuedJob<Body>): void;
}

export class JobQueue<Body> {
  /** Why the last attempt failed. It is undefined once an attempt has worked, or no job waits. */
  lastError: string | undefined;
  /** The attempts that are under way, by lane. */
  private readonly running = new Map<string, Promise<void>>();
  private readonly timer = new WakeUpTimer(() => this.startDueJobs());
  private worker: JobWorker<Body> | undefined;

  constructor(
    private readonly store: Store,
    private readonly side: "system" | "network",
    private readonly log: Log,
  ) {}

  /** `opening` marks the job that carries the incident itself. */
  add(tx: Tx, body: Body, transfer?: Transfer, opening = false): void {
    const expiresAt = (opening ? transfer?.deadline : undefined) ?? Date.now() + BRIDGE_LIMITS.keepMs;
    const lane = String(transfer?.id ?? randomUUID());
    const urgent = transfer?.protocol === "112-116117";
    tx.run(
      "INSERT INTO jobs (side, lane, transfer, opening, urgent, content, expires_at) VALUES (?, ?, ?, ?, ?, ?, ?)",
      this.side,
      lane,
      transfer?.id ?? null,
      Number(opening),
      Number(urgent),
      putContent(tx, body),
      expiresAt,
    );
    tx.afterCommit(() => this.timer.wakeNoLaterThan(0));
  }

  /** Removes the job that carries a transfer's incident, because the incident need not travel any more. */
  withdrawIncident(tx: Tx, { id }: Transfer): void {
    const rows = this.store.all<JobRow>(
      "SELECT * FROM jobs WHERE side = ? AND lane = ? AND opening",
      this.side,
      String(id),
    );
    for (const row of rows) this.remove(tx, row);
    tx.afterCommit(() => this.timer.wakeNoLaterThan(0));
  }

  waitingCount(): number {
    return this.store.get<{ n: number }>("SELECT count(*) AS n FROM jobs WHERE side = ?", this.side)?.n ?? 0;
  }

  /** Throws if the queue is full, so that the bridge refuses new work before it has confirmed it. */
  requireRoom(): void {
    if (this.waitingCount() < BRIDGE_LIMITS.waitingJobs) return;
    const remedy = "Check the connection on the console, and try again; if it is urgent, telephone.";
    throw new VidalError("UNAVAILABLE", `${BRIDGE_LIMITS.waitingJobs} calls wait for the ${this.side}. ${remedy}`);
  }

  /**
   * Stores whether the other side may have the job although no answer has come. A worker sets the mark before its call
   * goes out, so that the next try is known to be a repeat even after a crash. Resolves to false if the job has been
   * withdrawn.
   */
  markUnanswered({ id }: JobRow, unanswered: boolean): Promise<boolean> {
    const sql = "UPDATE jobs SET unanswered = ? WHERE id = ?";
    return this.store.write((tx) => tx.run(sql, Number(unanswered), id).changes > 0);
  }

  start(worker: JobWorker<Body>): void {
    this.worker = worker;
    this.startDueJobs();
  }

  /** Starts no further job, and resolves once the attempts under way have ended. */
  async stop(): Promise<void> {
    this.worker = undefined;
    this.timer.stop();
    await Promise.all(this.running.values());
  }

  private startDueJobs(): void {
    const { worker } = this;
    if (!worker) return;
    const oldestPerLane = "SELECT min(id) FROM jobs WHERE side = ? GROUP BY lane";
    const rows = this.store.all<JobRow>(
      `SELECT * FROM jobs WHERE id IN (${oldestPerLane}) ORDER BY urgent DESC, due_at, id`,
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
      const completion = expired ? (tx: Tx) => worker.expire(tx, job) : await worker.attempt(job);
      if (!expired) this.lastError = undefined;
      await this.store.write((tx) => {
        const wasQueued = this.remove(tx, row);
        if (wasQueued) completion?.(tx);
      });
    } catch (error) {
      const reason = errorMessage(error);
      if (reason !== this.lastError)
        this.log.warn({ side: this.side, reason }, "A call failed, and will be tried again");
      this.lastError = reason;
      // If the disk refuses even the new due time, hold the lane for a while, or the job would run again at once.
      await this.postpone(row, error).catch(() => pause(RETRY_MS.longest));
    }
  }

  private async postpone({ id, lane, opening, urgent, tries, expires_at }: JobRow, error: unknown): Promise<void> {
    const waitMs = Math.min(RETRY_MS.first * 2 ** tries, urgent ? RETRY_MS.longestUrgent : RETRY_MS.longest);
    const gotHttp500 = error instanceof VidalError && error.details?.status === 500;
    const nextLane = gotHttp500 && !opening && tries + 1 >= MAX_TRIES_IN_LANE ? `job ${id}` : lane;
    const dueAt = expires_at > Date.now() ? Math.min(Date.now() + waitMs, expires_at) : Date.now() + waitMs;
    const sql = "UPDATE jobs SET tries = tries + 1, due_at = ?, lane = ? WHERE id = ?";
    await this.store.write((tx) => tx.run(sql, dueAt, nextLane, id));
  }

  private remove(tx: Tx, { id, content }: JobRow): boolean {
    eraseContent(tx, content);
    return tx.run("DELETE FROM jobs WHERE id = ?", id).changes > 0;
  }
}
