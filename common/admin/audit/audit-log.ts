/**
 * The audit log says who changed, imported or exported what, and who was refused. It is the file audit.db, which a
 * service and a `vidal` command may have open at the same time. Its entries are neither signed nor chained by hashes,
 * so only the file's permissions protect them.
 *
 * The main rule is that nothing changes without an entry. `during` first writes the entry with the outcome "unknown"
 * and waits until it is on disk, then does the work, and then fills in the outcome. If the entry were written
 * afterwards, a crash or a full disk in between would leave a change that nobody can trace. In this order the worst
 * case is an entry that stays "unknown". It follows that every audited change is refused while the file cannot be
 * written.
 *
 * Two things matter more than that rule, and go to the service's log when the file fails:
 *
 * - Signing in and out, because administrators must get in just when the disk is full. `recordWhenPossible` keeps such
 *   an entry in memory and tries again every minute.
 * - Sending a message while the file is damaged (`duringSending`), because the repair takes a restart.
 *
 * Anyone who reaches a port can cause refusals, and could fill the disk with their entries. `recordDenied` therefore
 * lists them only up to a rate, and sums up the rest in one entry a minute for each person.
 */
import { hasCode, errorMessage, VidalError } from "../../base/errors.js";
import { RateLimit } from "../../base/rate-limit.js";
import type { Log } from "../../base/log/log.js";
import { openDamageTolerantStore, type DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import { retentionCutoff } from "../../base/storage/retention.js";
import type { Tx } from "../../base/storage/tx.js";
import { redactedJson } from "./redaction.js";
import {
  MIN_AUDIT_RETENTION_DAYS,
  type AuditEntry,
  type AuditEvent,
  type AuditOutcome,
  type AuditPage,
  type AuditQuery,
} from "./entry.js";

const PRUNE_EVERY_MS = 3_600_000;
const MAX_CONTENT_CHARACTERS = 64 * 1024;
const MAX_DENIED_CONTENT_CHARACTERS = 1024;
const MAX_TEXT_CHARACTERS = 500;
/**
 * How many refusals of one person get an entry each. All callers without an account count as one person, so they cannot
 * crowd out the refusals of real accounts.
 */
const DENIAL_RATE = { perSecond: 0.1, burst: 100 };
const BACKLOG_DELAY_MS = 60_000;
const MAX_POSTPONED = 1000;

const MIGRATIONS = [
  `CREATE TABLE entries (
     id INTEGER PRIMARY KEY AUTOINCREMENT, at INTEGER NOT NULL, person TEXT NOT NULL, via TEXT, action TEXT NOT NULL,
     object TEXT, content TEXT, outcome TEXT NOT NULL, reason TEXT);
   CREATE INDEX entries_by_time ON entries (at);`,
];

interface Row {
  id: number;
  at: number;
  person: string;
  via: string | null;
  action: string;
  object: string | null;
  content: string | null;
  outcome: AuditOutcome;
  reason: string | null;
}

export interface AuditOptions {
  /**
   * Gives the retention, which may change while the log is open. Less than `MIN_AUDIT_RETENTION_DAYS` counts as that
   * minimum. Without this option no entry is ever deleted.
   */
  retentionDays?: () => number;
  /** The service's log, which gets a warning for each event that goes ahead without an audit entry. */
  log?: Log;
  now?: () => number;
}

function truncated(text: string | undefined): string | null {
  return text?.slice(0, MAX_TEXT_CHARACTERS) ?? null;
}

function entryOf({ id, at, person, via, action, object, content, outcome, reason }: Row): AuditEntry {
  return {
    id,
    time: new Date(at).toISOString(),
    person,
    via: via ?? undefined,
    action,
    object: object ?? undefined,
    content: content === null ? undefined : JSON.parse(content),
    outcome,
    reason: reason ?? undefined,
  };
}

function parseTime(text: string | undefined, otherwise: number): number {
  const time = text === undefined ? otherwise : Date.parse(text);
  if (Number.isNaN(time)) throw new VidalError("INVALID_REQUEST", `${text} is no time. Check month, day and hour.`);
  return time;
}

export class AuditLog {
  private readonly store: DamageTolerantStore;
  private readonly now: () => number;
  private readonly denialRate = new RateLimit(DENIAL_RATE.perSecond, DENIAL_RATE.burst);
  /** For each person, the number of refusals that got no entry of their own and are still to be summed up. */
  private readonly excessDenials = new Map<string, number>();
  /** Events of `recordWhenPossible` that could not be written yet. */
  private readonly postponed = new Set<{ event: AuditEvent; at: number }>();
  private backlogTimer: NodeJS.Timeout | undefined;
  private closed = false;
  private prunedAt = -Infinity;

  constructor(
    dataDir: string,
    private readonly options: AuditOptions = {},
  ) {
    this.store = openDamageTolerantStore(dataDir, "audit.db", MIGRATIONS);
    this.now = options.now ?? Date.now;
  }

  /**
   * Writes an entry to disk, does `work`, and adds the outcome to the entry. If the entry cannot be written, `work`
   * does not run. `describe` may add to the entry what is known only from the result.
   */
  async during<T>(
    event: AuditEvent,
    work: () => T | Promise<T>,
    describe?: (result: T) => Pick<AuditEvent, "object" | "content">,
  ): Promise<T> {
    const id = await this.insert(event, "unknown");
    let result: T;
    try {
      result = await work();
    } catch (error) {
      const outcome = hasCode(error, "FORBIDDEN", "UNAUTHORIZED") ? "denied" : "failed";
      await this.recordOutcome(id, outcome, event, errorMessage(error));
      throw error;
    }
    await this.recordOutcome(id, "done", { ...event, ...describe?.(result) });
    return result;
  }

  /**
   * Like `during`, but if the file was damaged at the start, `work` runs anyway and only the service's log notes it.
   */
  async duringSending<T>(event: AuditEvent, work: () => T | Promise<T>): Promise<T> {
    if (!this.store.damage) return this.during(event, work);
    this.logInstead(event, this.store.damage);
    return work();
  }

  /** Writes an entry for something that has already happened. */
  async record(event: AuditEvent, outcome: "done" | "failed" = "done", reason?: string): Promise<void> {
    await this.insert(event, outcome, reason);
  }

  /**
   * Like `record`, but never fails. If the entry cannot be written now, the service's log notes the event, and the
   * entry is written later with its original time.
   */
  async recordWhenPossible(event: AuditEvent): Promise<void> {
    const at = this.now();
    try {
      await this.insert(event, "done", undefined, { at });
    } catch (error) {
      this.postpone({ event, at });
      this.logInstead(event, error);
    }
  }

  /** Adds an entry, or with an `id` replaces the content of that entry, and returns the id. `AuditTally` uses this. */
  async upsert(id: number | undefined, event: AuditEvent, outcome: AuditOutcome): Promise<number> {
    if (id === undefined) return this.insert(event, outcome);
    await this.update(id, outcome, event);
    return id;
  }

  /**
   * Records a refused attempt, and never fails. `event.person` must be an account's name or a fixed word. If a stranger
   * could choose it, each new name would get a fresh allowance of entries.
   */
  async recordDenied(event: AuditEvent, reason: string): Promise<void> {
    if (this.denialRate.tryTake(event.person, this.now())) {
      const maxCharacters = MAX_DENIED_CONTENT_CHARACTERS;
      await this.insert(event, "denied", reason, { maxCharacters }).catch(() => undefined);
      return;
    }
    this.excessDenials.set(event.person, (this.excessDenials.get(event.person) ?? 0) + 1);
    this.scheduleBacklog();
  }

  /** Returns one page of the matching entries, newest first. */
  query({ from, until, person, action, object, outcome, before, limit = 100 }: AuditQuery = {}): AuditPage {
    const rows = this.store.all<Row>(
      `SELECT * FROM entries NOT INDEXED WHERE id < :before AND at >= :from AND at < :until
         AND (:person IS NULL OR person = :person COLLATE NOCASE) AND (:action IS NULL OR action = :action COLLATE NOCASE)
         AND (:object IS NULL OR object = :object COLLATE NOCASE) AND (:outcome IS NULL OR outcome = :outcome)
       ORDER BY id DESC LIMIT :limit`,
      {
        before: before ?? Number.MAX_SAFE_INTEGER,
        from: parseTime(from, 0),
        until: parseTime(until, Number.MAX_SAFE_INTEGER),
        person: person ?? null,
        action: action ?? null,
        object: object ?? null,
        outcome: outcome ?? null,
        limit: limit + 1,
      },
    );
    const entries = rows.slice(0, limit).map(entryOf);
    return { entries, next: rows.length > limit ? entries.at(-1)?.id : undefined };
  }

  close(): void {
    this.writeBacklog();
    this.closed = true;
    this.store.close();
  }

  private insert(
    event: AuditEvent,
    outcome: AuditOutcome,
    reason?: string,
    { maxCharacters = MAX_CONTENT_CHARACTERS, at = this.now() } = {},
  ): Promise<number> {
    const content = redactedJson(event.content, maxCharacters);
    return this.store.write((tx) => {
      this.prune(tx, at);
      const { lastInsertRowid } = tx.run(
        "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
        at,
        truncated(event.person),
        truncated(event.via),
        truncated(event.action),
        truncated(event.object),
        content ?? null,
        outcome,
        truncated(reason),
      );
      return Number(lastInsertRowid);
    });
  }

  /** Never fails, because the caller must learn what became of its change. At worst the entry stays "unknown". */
  private async recordOutcome(id: number, outcome: AuditOutcome, event: AuditEvent, reason?: string): Promise<void> {
    await this.update(id, outcome, event, reason).catch(() => undefined);
  }

  private async update(id: number, outcome: AuditOutcome, event: AuditEvent, reason?: string): Promise<void> {
    const values = [
      outcome,
      truncated(reason),
      truncated(event.object),
      redactedJson(event.content, MAX_CONTENT_CHARACTERS) ?? null,
      id,
    ];
    const sql = "UPDATE entries SET outcome = ?, reason = ?, object = ?, content = ? WHERE id = ?";
    await this.store.write((tx) => tx.run(sql, ...values));
  }

  /** Deletes the entries that are past their retention, at most once an hour. */
  private prune(tx: Tx, now: number): void {
    const days = this.options.retentionDays?.();
    if (days === undefined || Math.abs(now - this.prunedAt) < PRUNE_EVERY_MS) return;
    const since = retentionCutoff(this.store, "entries", "at", Math.max(days, MIN_AUDIT_RETENTION_DAYS), now);
    tx.run("DELETE FROM entries WHERE at < ?", since);
    tx.afterCommit(() => {
      this.prunedAt = now;
    });
  }

  private logInstead({ person, via, action, object }: AuditEvent, error: unknown): void {
    this.options.log?.warn(
      { person, via, action, object, reason: errorMessage(error) },
      "The audit log takes no entry",
    );
  }

  private postpone(entry: { event: AuditEvent; at: number }): void {
    if (this.postponed.size < MAX_POSTPONED) this.postponed.add(entry);
    this.scheduleBacklog();
  }

  private scheduleBacklog(): void {
    if (!this.closed) this.backlogTimer ??= setTimeout(() => this.writeBacklog(), BACKLOG_DELAY_MS).unref();
  }

  /** Writes the postponed entries, and one summary for each person with excess refusals. */
  private writeBacklog(): void {
    clearTimeout(this.backlogTimer);
    this.backlogTimer = undefined;
    for (const entry of this.postponed)
      this.insert(entry.event, "done", undefined, entry).catch(() => this.postpone(entry));
    this.postponed.clear();
    for (const [person, count] of this.excessDenials) {
      const event = { person, action: "furtherAttempts", content: { count } };
      this.insert(event, "denied", "Too many refused attempts to list each one.").catch(() => undefined);
    }
    this.excessDenials.clear();
  }
}
