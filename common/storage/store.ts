import { closeSync, existsSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { messageOf, VidalError } from "../errors/error.js";
import { tryLock, type Lock } from "./lock.js";

export interface StoreOptions {
  /** Step n turns format version n into n + 1, so the format version is the length of this list. */
  migrations: string[];
  /** Lets other processes open a store on the file too. Without it, a second service on the same folder is refused. */
  shared?: boolean;
}

/** Emptying the WAL costs two fsyncs, so one serves every erasure of this long. */
const SCRUB_GAP_MS = 500;

interface Job {
  work: () => unknown;
  resolve: (result: unknown) => void;
  reject: (error: unknown) => void;
}

function inUse(file: string): VidalError {
  return new VidalError("UNAVAILABLE", `${file} is in use by another process. Stop that one, or use another dataDir.`);
}

function explain(error: unknown, file: string): unknown {
  const code = (error as { code?: unknown }).code;
  if (typeof code !== "string") return error;
  if (/^SQLITE_(FULL|IOERR|CANTOPEN|READONLY)/.test(code)) {
    return new VidalError(
      "UNAVAILABLE",
      `Nothing was stored: the disk is full or cannot be written (${code}). Free space in ${dirname(file)}, then try again.`,
    );
  }
  if (code.startsWith("SQLITE_BUSY")) return inUse(file);
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) {
    return new VidalError("UNAVAILABLE", `${file} is damaged (${messageOf(error)}). Restore it from a backup.`);
  }
  return error;
}

/** A SQLite file with a format version, whose writes are durable and share their fsyncs. */
export class Store {
  readonly db: Database.Database;
  /** Why the disk last refused a write; undefined once one has changed something again. */
  writeFault: string | undefined;
  private readonly statements = new Map<string, Database.Statement>();
  private readonly lock: Lock | undefined;
  private queued: Job[] = [];
  private effects: (() => void)[] = [];
  private zeroing = false;
  private scrubTimer: NodeJS.Timeout | undefined;
  private scrubbedAt = -Infinity;

  constructor(
    readonly file: string,
    options: StoreOptions,
  ) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    // The lock is on a file of its own, so that a backup can read this one meanwhile.
    this.lock = options.shared ? undefined : tryLock(`${file}.lock`, 2000);
    if (!options.shared && !this.lock) throw inUse(file);
    if (!existsSync(file)) closeSync(openSync(file, "a", 0o600));
    this.db = new Database(file, { timeout: 2000 });
    try {
      this.db.pragma("journal_mode = WAL");
      // In WAL mode only FULL syncs at every commit; NORMAL may lose the last ones in a power cut.
      this.db.pragma("synchronous = FULL");
      this.db.pragma(`journal_size_limit = ${16 * 1024 * 1024}`);
      this.migrate(options.migrations);
    } catch (error) {
      this.close();
      throw explain(error, file);
    }
  }

  run(sql: string, ...values: unknown[]): Database.RunResult {
    return this.prepared(sql).run(...values);
  }

  get<Row>(sql: string, ...values: unknown[]): Row | undefined {
    return this.prepared(sql).get(...values) as Row | undefined;
  }

  all<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.prepared(sql).all(...values) as Row[];
  }

  iterate<Row>(sql: string, ...values: unknown[]): IterableIterator<Row> {
    return this.prepared(sql).iterate(...values) as IterableIterator<Row>;
  }

  /**
   * Runs `work` in a transaction and resolves once that is on disk. Writes that queue up in one turn of the event loop
   * share a transaction, in order. If one throws, each runs again alone, so `work` must touch nothing but the store and
   * leave everything else to `afterCommit`.
   */
  write<T>(work: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.queued.push({ work, resolve: resolve as Job["resolve"], reject }) === 1)
        setImmediate(() => this.flush());
    });
  }

  /** Within `write`: runs `effect` once the transaction is on disk, and never if it fails. */
  afterCommit(effect: () => void): void {
    this.effects.push(effect);
  }

  /** Within `write`: what `work` deletes or replaces is overwritten with zeros, and then leaves the WAL too. */
  erasing(work: () => void): void {
    // It stays on for the rest of the transaction, so that a batch pays for switching once.
    if (!this.zeroing) {
      this.db.pragma("secure_delete = ON");
      this.zeroing = true;
      this.afterCommit(() => this.scrubSoon());
    }
    work();
  }

  /** Empties the WAL, which holds earlier versions of pages. If a reader or the disk prevents it, it tries again. */
  scrubSoon(): void {
    const scrub = (): void => {
      this.scrubTimer = undefined;
      this.scrubbedAt = performance.now();
      if (!this.db.open) return;
      // Waiting for a reader, such as a backup, would stop the whole service meanwhile.
      const patienceMs = this.db.pragma("busy_timeout", { simple: true }) as number;
      this.db.pragma("busy_timeout = 0");
      try {
        if (this.db.pragma("wal_checkpoint(TRUNCATE)", { simple: true }) !== 0) this.scrubSoon();
      } catch {
        this.scrubSoon();
      }
      this.db.pragma(`busy_timeout = ${patienceMs}`);
    };
    this.scrubTimer ??= setTimeout(scrub, Math.max(0, this.scrubbedAt + SCRUB_GAP_MS - performance.now())).unref();
  }

  close(): void {
    this.flush();
    this.db.close();
    this.lock?.release();
  }

  private prepared(sql: string): Database.Statement {
    let statement = this.statements.get(sql);
    if (!statement) this.statements.set(sql, (statement = this.db.prepare(sql)));
    return statement;
  }

  private changeCount(): number | undefined {
    return this.get<{ count: number }>("SELECT total_changes() AS count")?.count;
  }

  private flush(): void {
    const jobs = this.queued;
    this.queued = [];
    if (jobs.length > 0) this.commit(jobs);
  }

  private commit(jobs: Job[]): void {
    let results: unknown[];
    this.effects = [];
    try {
      if (!this.db.open) throw new VidalError("UNAVAILABLE", "The service is stopping. Try again in a moment.");
      if (this.zeroing) this.db.pragma("secure_delete = OFF");
      this.zeroing = false;
      this.run("BEGIN IMMEDIATE");
      const before = this.writeFault && this.changeCount();
      results = jobs.map((job) => job.work());
      this.run("COMMIT");
      if (this.writeFault && this.changeCount() !== before) this.writeFault = undefined;
    } catch (error) {
      if (this.db.open && this.db.inTransaction) this.run("ROLLBACK");
      const explained = explain(error, this.file);
      if (explained !== error) this.writeFault = messageOf(explained);
      if (jobs.length === 1) jobs[0]?.reject(explained);
      else for (const job of jobs) this.commit([job]);
      return;
    }
    jobs.forEach((job, i) => job.resolve(results[i]));
    for (const effect of this.effects.splice(0)) effect();
  }

  private migrate(migrations: string[]): void {
    this.db
      .transaction(() => {
        const version = this.db.pragma("user_version", { simple: true }) as number;
        if (version > migrations.length) {
          throw new VidalError(
            "INVALID_CONFIGURATION",
            `${this.file} has format version ${version}, and this release reads up to ${migrations.length}. Install the newer release that wrote it.`,
          );
        }
        if (version === migrations.length) return;
        for (const step of migrations.slice(version)) this.db.exec(step);
        this.db.pragma(`user_version = ${migrations.length}`);
      })
      .immediate();
  }
}
