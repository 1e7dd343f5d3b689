import { hasCode, errorMessage, VidalError } from "../../base/errors.js";
import { RateLimit } from "../../base/rate-limit.js";
import type { Log } from "../../base/log/log.js";
import { openDamageTolerantStore, type DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import { retentionCutoff } from "../../base/storage/retention.js";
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
const CONTENT_CHARACTERS = 64 * 1024;
const DENIED_CONTENT_CHARACTERS = 1024;
const TEXT_CHARACTERS = 500;
/** For each person. Callers without an account share one name, so they cannot crowd out the others' entries. */
const DENIAL_RATE = { perSecond: 0.1, burst: 100 };
const BACKLOG_DELAY_MS = 60_000;
const MAX_POSTPONED = 1000;

const MIGRATIONS = [
  `CREATE TABLE entries (
     id INTEGER PRIMARY KEY AUTOINCREMENT, at INTEGER NOT NULL, person TEXT NOT NULL, via TEXT, action TEXT NOT NULL,
     object TEXT, content TEXT, outcome TEXT NOT NULL, reason TEXT);
   CREATE INDEX entries_by_time ON entries (at);`,
];

type Row = { id: number; at: number; person: string; action: string; outcome: AuditOutcome } & Record<
  "via" | "object" | "content" | "reason",
  string | null
>;

export interface AuditOptions {
  /** Asked anew each time, and never taken as less than 90. Without it nothing is deleted. */
  retentionDays?: () => number;
  /** Takes the entries that the file cannot. */
  log?: Log;
  now?: () => number;
}

function truncated(text: string | undefined): string | null {
  return text?.slice(0, TEXT_CHARACTERS) ?? null;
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

/** Who changed, imported or exported what, and who was refused. A service and a command may have it open at once. */
export class AuditLog {
  private readonly store: DamageTolerantStore;
  private readonly now: () => number;
  private readonly denialRate = new RateLimit(DENIAL_RATE.perSecond, DENIAL_RATE.burst);
  private readonly excessDenials = new Map<string, number>();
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
   * Does `work` under an entry that is on disk first, so that no crash or full disk leaves a change without one.
   * `describe` may add what is known only afterwards.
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
      await this.recordOutcome(
        id,
        hasCode(error, "FORBIDDEN", "UNAUTHORIZED") ? "denied" : "failed",
        event,
        errorMessage(error),
      );
      throw error;
    }
    await this.recordOutcome(id, "done", { ...event, ...describe?.(result) });
    return result;
  }

  /** `during` for the sending of a message, which a damaged file must not stop. The service's log notes it then. */
  async duringSending<T>(event: AuditEvent, work: () => T | Promise<T>): Promise<T> {
    if (!this.store.damage) return this.during(event, work);
    this.logInstead(event, this.store.damage);
    return work();
  }

  /** Notes something that has happened. */
  async record(event: AuditEvent, outcome: "done" | "failed" = "done", reason?: string): Promise<void> {
    await this.insert(event, outcome, reason);
  }

  /**
   * Notes something that must happen even while the log takes no entry. The service's log notes it then, and the
   * entry is written later with the time of now.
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

  /** For `Tally`: adds an entry, or replaces the content of the one with this id. Returns the id. */
  async upsert(id: number | undefined, event: AuditEvent, outcome: AuditOutcome): Promise<number> {
    if (id === undefined) return this.insert(event, outcome);
    await this.update(id, outcome, event);
    return id;
  }

  /**
   * Notes a refused attempt, and never fails. A flood is counted in one entry a minute. `person` must be an account's
   * name or a fixed word, never text that a stranger chooses.
   */
  async recordDenied(event: AuditEvent, reason: string): Promise<void> {
    if (this.denialRate.tryTake(event.person, this.now())) {
      await this.insert(event, "denied", reason, { most: DENIED_CONTENT_CHARACTERS }).catch(() => undefined);
      return;
    }
    this.excessDenials.set(event.person, (this.excessDenials.get(event.person) ?? 0) + 1);
    this.scheduleBacklog();
  }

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
    { most = CONTENT_CHARACTERS, at = this.now() } = {},
  ): Promise<number> {
    const content = redactedJson(event.content, most);
    return this.store.write(() => {
      this.prune(at);
      const { lastInsertRowid } = this.store.run(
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

  /** If this write fails the entry stays "unknown"; the caller must still learn what became of its change. */
  private async recordOutcome(id: number, outcome: AuditOutcome, event: AuditEvent, reason?: string): Promise<void> {
    await this.update(id, outcome, event, reason).catch(() => undefined);
  }

  private async update(id: number, outcome: AuditOutcome, event: AuditEvent, reason?: string): Promise<void> {
    const values = [
      outcome,
      truncated(reason),
      truncated(event.object),
      redactedJson(event.content, CONTENT_CHARACTERS) ?? null,
      id,
    ];
    const sql = "UPDATE entries SET outcome = ?, reason = ?, object = ?, content = ? WHERE id = ?";
    await this.store.write(() => this.store.run(sql, ...values));
  }

  private prune(now: number): void {
    const days = this.options.retentionDays?.();
    if (days === undefined || Math.abs(now - this.prunedAt) < PRUNE_EVERY_MS) return;
    const since = retentionCutoff(this.store, "entries", "at", Math.max(days, MIN_AUDIT_RETENTION_DAYS), now);
    this.store.run("DELETE FROM entries WHERE at < ?", since);
    this.store.afterCommit(() => (this.prunedAt = now));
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
