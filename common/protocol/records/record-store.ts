/**
 * Holds the best known record for each key, and merges in records from elsewhere. It never goes back to a record that
 * ranks lower; record.ts explains the ranking.
 *
 * A merge verifies each candidate, drops it unless it outranks the record in force, and stores the winners in one
 * transaction. The copy in memory changes, and "changed" is emitted, only once that transaction is on disk. Otherwise
 * the service could act on a record, such as a revocation, and have forgotten it after a crash.
 *
 * Merges run one at a time. Verifying and storing are asynchronous, so two merges side by side could each compare their
 * candidate with the same old record, and the worse one could be stored last.
 *
 * Each row keeps the verified record beside its JWS, so that a start checks no signatures. Only the verified records
 * are held in memory. A JWS is read from the table when it is passed on.
 */
import { EventEmitter } from "node:events";
import { VidalError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import type { Credentials, Trust } from "../pki/trust.js";
import type { Store } from "../../base/storage/store.js";
import type { Tx } from "../../base/storage/tx.js";
import { oneAtATime } from "../../base/time/one-at-a-time.js";
import {
  isKind,
  outranks,
  recordDigest,
  signRecord,
  verifyRecord,
  type RecordBody,
  type RecordKind,
  type SignedRecord,
} from "./record.js";

export const RECORDS_TABLE = `CREATE TABLE records (key TEXT PRIMARY KEY, verified TEXT NOT NULL, jws TEXT NOT NULL);`;

export interface RecordChange {
  record: SignedRecord;
  jws: string;
  previous: SignedRecord | undefined;
}

export interface MergeResult {
  changes: RecordChange[];
  refusals: VidalError[];
}

/**
 * Makes the body of a record's next version from the record in force. To change nothing, it returns that record's own
 * body.
 */
export type RecordRevision<K extends RecordKind> = (
  known: SignedRecord<K> | undefined,
) => RecordBody<K> | Promise<RecordBody<K>>;

/** Returns a reason to refuse a record that is otherwise valid, or undefined to let it in. */
type RecordVeto = (record: SignedRecord, jws: string) => string | undefined;

interface Events {
  /**
   * Is emitted inside the transaction, so that a listener can store something together with the change or not at all.
   */
  storing: [Tx, RecordChange];
  /** Is emitted once the changes are on disk and in force. */
  changed: [RecordChange[]];
}

function xorInto(target: Buffer, digest: string): void {
  for (const [i, byte] of Buffer.from(digest, "base64url").entries()) target[i]! ^= byte;
}

export class RecordStore extends EventEmitter<Events> {
  private readonly records = new Map<string, SignedRecord>();
  private readonly digests = new Set<string>();
  private readonly digestXor = Buffer.alloc(32);
  private readonly inTurn = oneAtATime();

  constructor(
    private readonly store: Store,
    readonly trust: Trust,
  ) {
    super();
    this.setMaxListeners(50);
    for (const { verified } of store.iterate<{ verified: string }>("SELECT verified FROM records")) {
      this.remember(JSON.parse(verified) as SignedRecord);
    }
  }

  /**
   * The XOR of all digests, which is equal for two stores that hold the same records. Comparing fingerprints only saves
   * needless exchanges, and proves nothing.
   */
  get fingerprint(): string {
    return this.digestXor.toString("base64url");
  }

  /** The fingerprint that this store would have with `newer` in it. */
  fingerprintWith(newer: SignedRecord[]): string {
    const xor = Buffer.from(this.digestXor);
    for (const { key, digest } of newer) {
      const replaced = this.records.get(key);
      if (replaced) xorInto(xor, replaced.digest);
      xorInto(xor, digest);
    }
    return xor.toString("base64url");
  }

  /** Whether a merge would store this record. */
  readonly isNews = (record: SignedRecord): boolean => {
    const known = this.records.get(record.key);
    return !known || outranks(record, known);
  };

  /**
   * Resolves once all records that have arrived so far are merged. Await it before a decision that must take them into
   * account.
   */
  get mergesDone(): Promise<unknown> {
    return this.inTurn(() => Promise.resolve());
  }

  get<K extends RecordKind>(kind: K, name: string): SignedRecord<K> | undefined {
    return this.records.get(`${kind}/${name}`) as SignedRecord<K> | undefined;
  }

  all<K extends RecordKind>(kind: K): SignedRecord<K>[] {
    return [...this.records.values()].filter((record) => isKind(record, kind));
  }

  inventory(): [key: string, digest: string][] {
    return [...this.records.values()].map(({ key, digest }) => [key, digest]);
  }

  jwsOf(key: string): string | undefined {
    return this.store.get<{ jws: string }>("SELECT jws FROM records WHERE key = ?", key)?.jws;
  }

  /**
   * Stores those candidates that verify and outrank ours. A bad candidate is listed in `refusals`, and holds up no
   * other.
   */
  merge(candidates: string[], veto?: RecordVeto): Promise<MergeResult> {
    return this.inTurn(() => this.mergeNow(candidates, veto));
  }

  /**
   * Signs and stores a record that this service writes itself, and returns the record in force. No merge runs between
   * reading the old record and storing the new one, so none is overwritten unseen. For the same reason `revise` must
   * not wait for a merge, which would never start.
   */
  signAndStore<K extends RecordKind>(
    by: Credentials,
    kind: K,
    name: string,
    revise: RecordRevision<K>,
  ): Promise<SignedRecord<K>> {
    return this.inTurn(async () => {
      const known = this.get(kind, name);
      const body = await revise(known);
      if (known && body === known.body) return known;
      const { changes, refusals } = await this.mergeNow([await signRecord(by, body)]);
      if (refusals[0]) throw new VidalError("INVALID_REQUEST", refusals[0].message);
      if (changes[0]) return changes[0].record as SignedRecord<K>;
      throw new VidalError("CONFLICT", `This ${kind} counts as outdated already. Check the clocks of all nodes.`);
    });
  }

  private async mergeNow(candidates: string[], veto?: RecordVeto): Promise<MergeResult> {
    const best = new Map<string, RecordChange>();
    const refusals: VidalError[] = [];
    for (const jws of candidates) {
      if (this.digests.has(recordDigest(jws))) continue;
      try {
        const record = await verifyRecord(this.trust, jws);
        const previous = this.records.get(record.key);
        const rival = best.get(record.key)?.record ?? previous;
        if (rival && !outranks(record, rival)) continue;
        const reason = veto?.(record, jws);
        if (reason) throw new VidalError("UNTRUSTED", reason);
        best.set(record.key, { record, jws, previous });
      } catch (error) {
        if (!(error instanceof VidalError)) throw error;
        refusals.push(error);
      }
    }
    const surplus = this.surplusNotices([...best.values()].map(({ record }) => record));
    const changes = [...best.values()].filter(({ record }) => !surplus.has(record.key));
    if (changes.length > 0) await this.save(changes, surplus);
    return { changes, refusals };
  }

  /**
   * Returns the keys of the notices to drop, which are all but the latest `LIMITS.notices`. The choice does not depend
   * on this machine's clock, so all stores drop the same ones.
   */
  private surplusNotices(arriving: SignedRecord[]): Set<string> {
    const fresh = arriving.filter((record) => isKind(record, "notice"));
    if (fresh.length === 0) return new Set();
    const byKey = new Map([...this.all("notice"), ...fresh].map((notice) => [notice.key, notice]));
    const latestFirst = [...byKey.values()].sort((a, b) => b.body.expires - a.body.expires || (a.key < b.key ? 1 : -1));
    return new Set(latestFirst.slice(LIMITS.notices).map(({ key }) => key));
  }

  private save(changes: RecordChange[], dropped: Set<string>): Promise<void> {
    return this.store.write((tx) => {
      for (const key of dropped) tx.run("DELETE FROM records WHERE key = ?", key);
      for (const change of changes) {
        const { record, jws } = change;
        tx.run("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", record.key, JSON.stringify(record), jws);
        this.emit("storing", tx, change);
      }
      tx.afterCommit(() => {
        for (const key of dropped) this.forget(key);
        for (const { record } of changes) this.remember(record);
        this.emit("changed", changes);
      });
    });
  }

  private remember(record: SignedRecord): void {
    const previous = this.records.get(record.key);
    this.records.set(record.key, record);
    if (previous) this.toggleDigest(previous);
    this.toggleDigest(record);
  }

  private forget(key: string): void {
    const record = this.records.get(key);
    this.records.delete(key);
    if (record) this.toggleDigest(record);
  }

  /** Adds a record's digest to `digests` and to the fingerprint, or takes it out of both if it is there already. */
  private toggleDigest({ digest }: SignedRecord): void {
    if (!this.digests.delete(digest)) this.digests.add(digest);
    xorInto(this.digestXor, digest);
  }
}
