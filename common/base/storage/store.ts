import { closeSync, existsSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { errorMessage, VidalError } from "../errors.js";
import { tryLock, type FileLock } from "./file-lock.js";
import { Tx } from "./tx.js";
import { WalSync } from "./wal-sync.js";

/** After `IN`: the values of a parameter that is a JSON array, so that one statement serves a whole batch. */
export const JSON_LIST = "(SELECT value FROM json_each(?))";

export interface StoreOptions {
  /** Step n turns format version n into n + 1, so the format version is the length of this list. */
  migrations: string[];
  /** Lets other processes open a store on the file too. Without it, a second service on the same folder is refused. */
  shared?: boolean;
  /**
   * Lets the process work on while the disk syncs. A read may then see a write that is not on disk yet, so whoever
   * passes on what it has read must first await `durable`.
   */
  syncInBackground?: boolean;
  /** How much of the file SQLite keeps in memory. */
  cacheMegabytes?: number;
}

/** Emptying the WAL costs two fsyncs, so one serves every erasure of this long. */
const SCRUB_GAP_MS = 750;
const WAL_BYTES = 16 * 1024 * 1024;

interface Job {
  work: (tx: Tx) => unknown;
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
    return new VidalError("UNAVAILABLE", `${file} is damaged (${errorMessage(error)}). Restore it from a backup.`);
  }
  return error;
}

/** A SQLite file with a format version, whose writes are durable and share their fsyncs. */
export class Store {
  readonly db: Database.Database;
  /** Why the disk last refused a write; undefined once one has changed something again. */
  writeFault: string | undefined;
  private readonly statements = new Map<string, Database.Statement>();
  private readonly lock: FileLock | undefined;
  private readonly wal: WalSync | undefined;
  private readonly queued: Job[] = [];
  /** The sync that is under way, and what follows from the transactions that wait for it. */
  private syncing: { done: Promise<void>; conclusions: (() => void)[] } | undefined;
  /** Goes with the deprecated methods. */
  private tx: Tx | undefined;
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
      this.db.pragma(`journal_size_limit = ${WAL_BYTES}`);
      // The default of 1,000 pages would stop a busy service for a checkpoint many times a second.
      this.db.pragma(`wal_autocheckpoint = ${Math.floor((0.9 * WAL_BYTES) / 4096)}`);
      if (options.cacheMegabytes) this.db.pragma(`cache_size = -${options.cacheMegabytes * 1024}`);
      this.migrate(options.migrations);
      this.wal = options.syncInBackground ? new WalSync(this.db) : undefined;
    } catch (error) {
      this.close();
      throw explain(error, file);
    }
  }

  /** Resolves once everything that a read can have seen so far is on disk. */
  get durable(): Promise<void> {
    return this.syncing?.done ?? Promise.resolve();
  }

  /** @deprecated Use `Tx.run`. */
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
   * Runs `work` in a transaction and resolves once that is on disk. Writes that queue up in one turn of the event loop,
   * or during a sync, share a transaction, in order. If one throws, each runs again alone, so `work` must touch nothing but the store and
   * leave everything else to `afterCommit`.
   */
  write<T>(work: (tx: Tx) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.queued.push({ work, resolve: resolve as Job["resolve"], reject }) === 1)
        setImmediate(() => this.flush());
    });
  }

  /** @deprecated Use `Tx.afterCommit`. */
  afterCommit(effect: () => void): void {
    this.tx?.afterCommit(effect);
  }

  /** @deprecated Use `Tx.erasing`. */
  erasing(work: () => void): void {
    this.startErasing();
    work();
  }

  /** Empties the WAL, which holds earlier versions of pages. If a reader or the disk prevents it, it tries again. */
  truncateWalSoon(): void {
    const scrub = (): void => {
      this.scrubTimer = undefined;
      this.scrubbedAt = performance.now();
      if (!this.db.open) return;
      this.db.pragma("secure_delete = OFF");
      this.zeroing = false;
      // Waiting for a reader, such as a backup, would stop the whole service meanwhile.
      const patienceMs = this.db.pragma("busy_timeout", { simple: true }) as number;
      this.db.pragma("busy_timeout = 0");
      try {
        if (this.db.pragma("wal_checkpoint(TRUNCATE)", { simple: true }) !== 0) this.truncateWalSoon();
      } catch {
        this.truncateWalSoon();
      }
      this.db.pragma(`busy_timeout = ${patienceMs}`);
    };
    this.scrubTimer ??= setTimeout(scrub, Math.max(0, this.scrubbedAt + SCRUB_GAP_MS - performance.now())).unref();
  }

  close(): void {
    while (this.db.open && (this.syncing || this.queued.length > 0)) {
      this.flush();
      this.wal?.syncNow();
      this.conclude();
    }
    if (this.db.open) this.wal?.close();
    this.db.close();
    this.lock?.release();
  }

  private prepared(sql: string): Database.Statement {
    let statement = this.statements.get(sql);
    if (!statement) this.statements.set(sql, (statement = this.db.prepare(sql)));
    return statement;
  }

  /** Zeroing stays on until the WAL is emptied, so that steady traffic seldom pays for switching it. */
  private startErasing(): void {
    if (!this.zeroing) this.db.pragma("secure_delete = ON");
    this.zeroing = true;
    this.truncateWalSoon();
  }

  private changeCount(): number | undefined {
    return this.db.open ? this.get<{ count: number }>("SELECT total_changes() AS count")?.count : undefined;
  }

  private flush(): void {
    if (this.syncing || this.queued.length === 0) return;
    const before = this.changeCount();
    const conclusions = this.commit(this.queued.splice(0));
    if (!this.wal || this.changeCount() === before) return conclusions.forEach((each) => each());
    this.syncing = { done: this.wal.sync().then(() => this.conclude()), conclusions };
  }

  private conclude(): void {
    const conclusions = this.syncing?.conclusions ?? [];
    this.syncing = undefined;
    if (this.queued.length > 0) setImmediate(() => this.flush());
    for (const each of conclusions) each();
  }

  /** Returns what is to happen once the transaction is on disk. */
  private commit(jobs: Job[]): (() => void)[] {
    const tx = new Tx({ prepare: (sql) => this.prepared(sql), startErasing: () => this.startErasing() });
    this.tx = tx;
    try {
      if (!this.db.open) throw new VidalError("UNAVAILABLE", "The service is stopping. Try again in a moment.");
      this.prepared("BEGIN IMMEDIATE").run();
      const before = this.writeFault && this.changeCount();
      const results = jobs.map((job) => job.work(tx));
      this.prepared("COMMIT").run();
      if (this.writeFault && this.changeCount() !== before) this.writeFault = undefined;
      return [() => jobs.forEach((job, i) => job.resolve(results[i])), ...tx.end()];
    } catch (error) {
      tx.end();
      if (this.db.open && this.db.inTransaction) this.prepared("ROLLBACK").run();
      const explained = explain(error, this.file);
      if (explained !== error) this.writeFault = errorMessage(explained);
      return jobs.length === 1 ? [() => jobs[0]?.reject(explained)] : jobs.flatMap((job) => this.commit([job]));
    }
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
