/**
 * A SQLite file whose writes are durable and share their fsyncs.
 *
 * Group commit. An fsync takes far longer than the statements of a write, so one fsync for each message would limit a
 * service to what its disk syncs in a second. `write` therefore only queues its work. In the next turn of the event
 * loop, all queued work runs in order in one transaction, with one fsync. Nothing waits for a batch to fill: batches
 * grow by themselves under load, as more writes arrive during each sync. If one piece of work throws, the transaction
 * is rolled back and each piece runs again in a transaction of its own, so that one bad write cannot fail its
 * neighbours. Work may thus run twice, which is why it must leave every effect outside the database to
 * `Tx.afterCommit`.
 *
 * Background sync. Normally SQLite syncs inside COMMIT, and the process stands still meanwhile. With
 * `syncInBackground`, COMMIT only writes to the write-ahead log (WAL), and `WalSync` syncs that on another thread. The
 * promises of `write` and the effects of `afterCommit` still wait for the sync, and the next transaction starts only
 * after it, so at most one batch is ever committed but not on disk. Reads already see that batch, though. Code that
 * passes on what it has read, such as an acknowledgement to a node, must first await `durable`. Otherwise a power cut
 * could take back something that another party has been told.
 *
 * Erasure. SQLite leaves deleted content in free pages, and earlier versions of pages in the WAL. `Tx.erasing`
 * therefore turns on `secure_delete`, which overwrites deleted content with zeros, and has the WAL emptied soon
 * afterwards.
 */
import { closeSync, existsSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { errorMessage, VidalError } from "../errors.js";
import { tryLock, type FileLock } from "./file-lock.js";
import { Tx } from "./tx.js";
import { WalSync } from "./wal-sync.js";

/**
 * Follows `IN` in a statement, and stands for the values of one parameter that is a JSON array. One prepared statement
 * then serves a batch of any size.
 */
export const JSON_LIST = "(SELECT value FROM json_each(?))";

export interface StoreOptions {
  /** The SQL at index n turns format version n into n + 1, so the current format version is the length of this list. */
  migrations: string[];
  /**
   * Lets other processes open a store on the same file. Without this, a second service on the same folder is refused.
   */
  shared?: boolean;
  /**
   * Lets the process work on while the disk syncs. A read may then see a write that is not on disk yet, so whoever
   * passes on what it has read must first await `durable`.
   */
  syncInBackground?: boolean;
  /** How much of the file SQLite keeps in memory. */
  cacheMegabytes?: number;
}

/** Emptying the WAL costs two fsyncs, so it is done at most this often, for all erasures in between. */
const TRUNCATE_WAL_GAP_MS = 750;
const WAL_BYTES = 16 * 1024 * 1024;

interface QueuedWrite {
  work: (tx: Tx) => unknown;
  resolve: (result: unknown) => void;
  reject: (error: unknown) => void;
}

function inUse(file: string): VidalError {
  return new VidalError("UNAVAILABLE", `${file} is in use by another process. Stop that one, or use another dataDir.`);
}

/** Turns an error of the disk or the file into a `VidalError` with a remedy, and returns any other error as it is. */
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

export class Store {
  readonly db: Database.Database;
  /** Why the disk last refused a write. It is cleared when a later write has changed something. */
  writeFault: string | undefined;
  private readonly statements = new Map<string, Database.Statement>();
  private readonly lock: FileLock | undefined;
  private readonly wal: WalSync | undefined;
  private readonly queued: QueuedWrite[] = [];
  /** The background sync that is under way, and the callbacks that must wait for it. */
  private syncing: { done: Promise<void>; callbacks: (() => void)[] } | undefined;
  private zeroing = false;
  private truncateTimer: NodeJS.Timeout | undefined;
  private truncatedAt = -Infinity;

  constructor(
    readonly file: string,
    options: StoreOptions,
  ) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    // The lock is on a separate file, so that a backup can read the database while the service runs.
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
   * Runs `work` in a transaction, and resolves once that is on disk. The transaction is shared with other writes, and
   * `work` runs a second time if one of them throws. It must therefore change nothing but the database, and leave
   * everything else to `Tx.afterCommit`.
   */
  write<T>(work: (tx: Tx) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.queued.push({ work, resolve: resolve as QueuedWrite["resolve"], reject });
      if (this.queued.length === 1) setImmediate(() => this.flush());
    });
  }

  /**
   * Schedules the emptying of the WAL, which holds earlier versions of pages. If a reader or the disk prevents that, it
   * is tried again.
   */
  truncateWalSoon(): void {
    const truncate = (): void => {
      this.truncateTimer = undefined;
      this.truncatedAt = performance.now();
      if (!this.db.open) return;
      this.db.pragma("secure_delete = OFF");
      this.zeroing = false;
      // Waiting for a reader, such as a backup, would stop the whole service meanwhile.
      const busyTimeoutMs = this.db.pragma("busy_timeout", { simple: true }) as number;
      this.db.pragma("busy_timeout = 0");
      try {
        if (this.db.pragma("wal_checkpoint(TRUNCATE)", { simple: true }) !== 0) this.truncateWalSoon();
      } catch {
        this.truncateWalSoon();
      }
      this.db.pragma(`busy_timeout = ${busyTimeoutMs}`);
    };
    this.truncateTimer ??= setTimeout(
      truncate,
      Math.max(0, this.truncatedAt + TRUNCATE_WAL_GAP_MS - performance.now()),
    ).unref();
  }

  /** Commits and syncs the writes that are still queued, and then closes the file. */
  close(): void {
    while (this.db.open && (this.syncing || this.queued.length > 0)) {
      this.flush();
      this.wal?.syncNow();
      this.finishSync();
    }
    if (this.db.open) this.wal?.close();
    this.db.close();
    this.lock?.release();
  }

  private prepared(sql: string): Database.Statement {
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.db.prepare(sql);
      this.statements.set(sql, statement);
    }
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

  /** Commits the queued writes. During a background sync they stay queued, and `finishSync` comes back for them. */
  private flush(): void {
    if (this.syncing || this.queued.length === 0) return;
    const before = this.changeCount();
    const callbacks = this.commit(this.queued.splice(0));
    if (this.wal && this.changeCount() !== before) {
      this.syncing = { done: this.wal.sync().then(() => this.finishSync()), callbacks };
    } else {
      // Either COMMIT has synced, or no row has changed and there is nothing to sync.
      for (const callback of callbacks) callback();
    }
  }

  private finishSync(): void {
    const callbacks = this.syncing?.callbacks ?? [];
    this.syncing = undefined;
    if (this.queued.length > 0) setImmediate(() => this.flush());
    for (const callback of callbacks) callback();
  }

  /**
   * Runs the writes in one transaction, or each alone if that fails. The callbacks that it returns settle their
   * promises and run their effects, and may be called only once the transaction is on disk.
   */
  private commit(writes: QueuedWrite[]): (() => void)[] {
    const tx = new Tx({ prepare: (sql) => this.prepared(sql), startErasing: () => this.startErasing() });
    try {
      if (!this.db.open) throw new VidalError("UNAVAILABLE", "The service is stopping. Try again in a moment.");
      this.prepared("BEGIN IMMEDIATE").run();
      const before = this.writeFault && this.changeCount();
      const results = writes.map((write) => write.work(tx));
      this.prepared("COMMIT").run();
      if (this.writeFault && this.changeCount() !== before) this.writeFault = undefined;
      return [() => writes.forEach((write, i) => write.resolve(results[i])), ...tx.end()];
    } catch (error) {
      tx.end();
      if (this.db.open && this.db.inTransaction) this.prepared("ROLLBACK").run();
      const explained = explain(error, this.file);
      if (explained !== error) this.writeFault = errorMessage(explained);
      return writes.length === 1
        ? [() => writes[0]?.reject(explained)]
        : writes.flatMap((write) => this.commit([write]));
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
