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

/** Makes a record's next version from the one in force. It changes nothing by returning that one's body. */
export type RecordRevision<K extends RecordKind> = (
  known: SignedRecord<K> | undefined,
) => RecordBody<K> | Promise<RecordBody<K>>;

type RecordVeto = (record: SignedRecord) => string | undefined;

interface Events {
  /** Inside the transaction, for whatever must be stored with the change or not at all. */
  storing: [RecordChange, Tx];
  changed: [RecordChange[]];
}

/** The best known record for each key. It never goes back to one that ranks lower. */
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

  /** Equal for two stores that hold the same records. It only saves work, and proves nothing. */
  get fingerprint(): string {
    return this.digestXor.toString("base64url");
  }

  /** Resolves once every record that has arrived so far counts. */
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

  /** Stores the records that verify and outrank ours. One bad record holds up no other. */
  merge(candidates: string[], veto?: RecordVeto): Promise<MergeResult> {
    return this.inTurn(() => this.mergeNow(candidates, veto));
  }

  /**
   * Signs and stores a record of this service's own, and returns the one in force. No other record arrives between
   * reading and storing, so none is overwritten unseen. For the same reason, `revise` must not wait for any.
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
        const fault = veto?.(record);
        if (fault) throw new VidalError("UNTRUSTED", fault);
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

  /** The keys of all but the latest notices. No clock decides, so all stores drop the same ones in any order. */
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
        this.emit("storing", change, tx);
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

  /** Puts a record into the digests and the fingerprint, or takes it out again. */
  private toggleDigest({ digest }: SignedRecord): void {
    if (!this.digests.delete(digest)) this.digests.add(digest);
    Buffer.from(digest, "base64url").forEach((byte, i) => (this.digestXor[i]! ^= byte));
  }
}
