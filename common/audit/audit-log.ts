import { hasCode, messageOf, VidalError } from "../errors/error.js";
import { RateLimit } from "../limits/rate.js";
import type { Log } from "../log/log.js";
import { openManagementStore, type ManagementStore } from "../management/damage.js";
import { keptSince } from "../retention/kept-since.js";
import { auditText } from "./content.js";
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
const DENIALS = { perSecond: 0.1, burst: 100 };
const CATCH_UP_MS = 60_000;
const MAX_OWED = 1000;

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

function cut(text: string | undefined): string | null {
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

function timeOf(text: string | undefined, otherwise: number): number {
  const time = text === undefined ? otherwise : Date.parse(text);
  if (Number.isNaN(time)) throw new VidalError("INVALID_REQUEST", `${text} is no time. Check month, day and hour.`);
  return time;
}

/** Who changed, imported or exported what, and who was refused. A service and a command may have it open at once. */
export class AuditLog {
  private readonly store: ManagementStore;
  private readonly now: () => number;
  private readonly denials = new RateLimit(DENIALS.perSecond, DENIALS.burst);
  private readonly unlisted = new Map<string, number>();
  private readonly owed = new Set<{ event: AuditEvent; at: number }>();
  private timer: NodeJS.Timeout | undefined;
  private closed = false;
  private prunedAt = -Infinity;

  constructor(
    dataDir: string,
    private readonly options: AuditOptions = {},
  ) {
    this.store = openManagementStore(dataDir, "audit.db", MIGRATIONS);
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
    const id = await this.add(event, "unknown");
    let result: T;
    try {
      result = await work();
    } catch (error) {
      await this.end(id, hasCode(error, "FORBIDDEN", "UNAUTHORIZED") ? "denied" : "failed", event, messageOf(error));
      throw error;
    }
    await this.end(id, "done", { ...event, ...describe?.(result) });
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
    await this.add(event, outcome, reason);
  }

  /**
   * Notes something that must happen even while the log takes no entry. The service's log notes it then, and the
   * entry is written later with the time of now.
   */
  async recordWhenPossible(event: AuditEvent): Promise<void> {
    const at = this.now();
    try {
      await this.add(event, "done", undefined, { at });
    } catch (error) {
      this.owe({ event, at });
      this.logInstead(event, error);
    }
  }

  /** For `Tally`: adds an entry, or replaces the content of the one with this id. Returns the id. */
  async put(id: number | undefined, event: AuditEvent, outcome: AuditOutcome): Promise<number> {
    if (id === undefined) return this.add(event, outcome);
    await this.update(id, outcome, event);
    return id;
  }

  /**
   * Notes a refused attempt, and never fails. A flood is counted in one entry a minute. `person` must be an account's
   * name or a fixed word, never text that a stranger chooses.
   */
  async denied(event: AuditEvent, reason: string): Promise<void> {
    if (this.denials.take(event.person, this.now())) {
      await this.add(event, "denied", reason, { most: DENIED_CONTENT_CHARACTERS }).catch(() => undefined);
      return;
    }
    this.unlisted.set(event.person, (this.unlisted.get(event.person) ?? 0) + 1);
    this.catchUpSoon();
  }

  query({ from, until, person, action, object, outcome, before, limit = 100 }: AuditQuery = {}): AuditPage {
    const rows = this.store.all<Row>(
      `SELECT * FROM entries NOT INDEXED WHERE id < :before AND at >= :from AND at < :until
         AND (:person IS NULL OR person = :person COLLATE NOCASE) AND (:action IS NULL OR action = :action COLLATE NOCASE)
         AND (:object IS NULL OR object = :object COLLATE NOCASE) AND (:outcome IS NULL OR outcome = :outcome)
       ORDER BY id DESC LIMIT :limit`,
      {
        before: before ?? Number.MAX_SAFE_INTEGER,
        from: timeOf(from, 0),
        until: timeOf(until, Number.MAX_SAFE_INTEGER),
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
    this.catchUp();
    this.closed = true;
    this.store.close();
  }

  private add(
    event: AuditEvent,
    outcome: AuditOutcome,
    reason?: string,
    { most = CONTENT_CHARACTERS, at = this.now() } = {},
  ): Promise<number> {
    const content = auditText(event.content, most);
    return this.store.write(() => {
      this.prune(at);
      const { lastInsertRowid } = this.store.run(
        "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
        at,
        cut(event.person),
        cut(event.via),
        cut(event.action),
        cut(event.object),
        content ?? null,
        outcome,
        cut(reason),
      );
      return Number(lastInsertRowid);
    });
  }

  /** If this write fails the entry stays "unknown"; the caller must still learn what became of its change. */
  private async end(id: number, outcome: AuditOutcome, event: AuditEvent, reason?: string): Promise<void> {
    await this.update(id, outcome, event, reason).catch(() => undefined);
  }

  private async update(id: number, outcome: AuditOutcome, event: AuditEvent, reason?: string): Promise<void> {
    const values = [outcome, cut(reason), cut(event.object), auditText(event.content, CONTENT_CHARACTERS) ?? null, id];
    const sql = "UPDATE entries SET outcome = ?, reason = ?, object = ?, content = ? WHERE id = ?";
    await this.store.write(() => this.store.run(sql, ...values));
  }

  private prune(now: number): void {
    const days = this.options.retentionDays?.();
    if (days === undefined || Math.abs(now - this.prunedAt) < PRUNE_EVERY_MS) return;
    const since = keptSince(this.store, "entries", "at", Math.max(days, MIN_AUDIT_RETENTION_DAYS), now);
    this.store.run("DELETE FROM entries WHERE at < ?", since);
    this.store.afterCommit(() => (this.prunedAt = now));
  }

  private logInstead({ person, via, action, object }: AuditEvent, error: unknown): void {
    this.options.log?.warn({ person, via, action, object, reason: messageOf(error) }, "The audit log takes no entry");
  }

  private owe(entry: { event: AuditEvent; at: number }): void {
    if (this.owed.size < MAX_OWED) this.owed.add(entry);
    this.catchUpSoon();
  }

  private catchUpSoon(): void {
    if (!this.closed) this.timer ??= setTimeout(() => this.catchUp(), CATCH_UP_MS).unref();
  }

  private catchUp(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const entry of this.owed) this.add(entry.event, "done", undefined, entry).catch(() => this.owe(entry));
    this.owed.clear();
    for (const [person, count] of this.unlisted) {
      const event = { person, action: "furtherAttempts", content: { count } };
      this.add(event, "denied", "Too many refused attempts to list each one.").catch(() => undefined);
    }
    this.unlisted.clear();
  }
}
