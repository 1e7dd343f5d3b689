import type Database from "better-sqlite3";

/** What a transaction needs from the store that opened it. */
interface TxDeps {
  prepare: (sql: string) => Database.Statement;
  startErasing: () => void;
}

/**
 * An open write transaction. Only `Store.write` hands one out, so a function that takes a `Tx` cannot be called outside
 * a transaction. The store's `get` and `all` see what the transaction has written so far.
 */
export class Tx {
  private readonly effects: (() => void)[] = [];
  private ended = false;

  constructor(private readonly deps: TxDeps) {}

  run(sql: string, ...values: unknown[]): Database.RunResult {
    this.checkOpen();
    return this.deps.prepare(sql).run(...values);
  }

  /** Runs a statement that changes rows and has a RETURNING clause, and gives those rows. */
  returning<Row>(sql: string, ...values: unknown[]): Row[] {
    this.checkOpen();
    return this.deps.prepare(sql).all(...values) as Row[];
  }

  /** Runs `effect` once the transaction is on disk, and never if the transaction fails. */
  afterCommit(effect: () => void): void {
    this.checkOpen();
    this.effects.push(effect);
  }

  /** Whatever `work` deletes or replaces is overwritten with zeros, and soon leaves the write-ahead log too. */
  erasing(work: () => void): void {
    this.checkOpen();
    this.deps.startErasing();
    work();
  }

  /** The store calls this when the transaction is over. It returns the effects that were given to `afterCommit`. */
  end(): (() => void)[] {
    this.ended = true;
    return this.effects;
  }

  /** The compiler cannot see a `Tx` that a callback has kept. Using it later would write outside any transaction. */
  private checkOpen(): void {
    if (this.ended) throw new Error("This transaction has ended. Open a new one with Store.write.");
  }
}
