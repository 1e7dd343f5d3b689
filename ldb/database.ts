/**
 * Applies the LDB's rules to what Redis holds.
 *
 * Writes are handled in batches. The database reads every key that a batch touches, applies the writes one after
 * another to that copy in memory, and commits the difference in one Redis transaction. So a batch costs one fsync, and
 * a crash leaves all of it or none.
 *
 * The same transaction stores each write's outcome under its message's fingerprint. If the LDB crashes before it has
 * committed the message at its Lagemodul, the message comes again. It then finds its outcome, changes nothing, and gets
 * the same answer. Without that, a repeated create would be answered with ALREADY_EXISTS.
 *
 * Writes and reads run one at a time, whether they come from messages or from administrators. A list that takes many
 * reads of Redis therefore shows one state.
 */
import { oneAtATime } from "../common/base/time/one-at-a-time.js";
import type { LdbConfig } from "./config.js";
import { ListPages, PAGE_LIMITS } from "./queries/pages.js";
import type { Search } from "./queries/search.js";
import type { LdbChange } from "./rules/changes.js";
import { pickFields, STATISTICS, type Dataset, type LdbFields } from "./rules/datasets.js";
import { IdQuota, quotaAccountKey, type QuotaAccount } from "./rules/quota.js";
import { unsupported, type LdbRefusal } from "./rules/refusal.js";
import { receiveChange, type RefusedChange } from "./rules/refused-changes.js";
import { isStale, replaceStatisticsRow, statisticsRowId, type StatisticsRow } from "./rules/statistics.js";
import { visibleRecordOf, type StoredLdbRecord } from "./rules/stored-record.js";
import { noteKey, putNote, putRecord, recordKey, type RedisStore } from "./storage/redis-store.js";

/** A change to one record, or rows of statistics. `fingerprint` is the same whenever the same message comes again. */
export type LdbWrite = { fingerprint: string } & ({ change: LdbChange } | { rows: StatisticsRow[] });

/** How a write ended. It is stored in Redis as JSON. */
interface WriteOutcome {
  refusal?: LdbRefusal;
}

const outcomeKey = ({ fingerprint }: LdbWrite): string => noteKey("outcome", fingerprint);
const refusedChangesKey = ({ dataset, id, sender }: LdbChange): string => noteKey("refused", dataset.name, id, sender);

function recordsTouchedBy(write: LdbWrite): { dataset: Dataset; id: string }[] {
  return "change" in write
    ? [write.change]
    : write.rows.map((row) => ({ dataset: STATISTICS, id: statisticsRowId(row) }));
}

function quotaAccountOf(write: LdbWrite): QuotaAccount {
  if ("change" in write) return { dataset: write.change.dataset, owner: write.change.sender };
  return { dataset: STATISTICS, owner: write.rows[0]?.sender ?? "" };
}

/** Applies one write to `values`, the batch's copy of the Redis keys that it touches. */
function applyWrite(write: LdbWrite, values: Map<string, unknown>, quota: IdQuota, now: number): WriteOutcome {
  if ("rows" in write) {
    const keys = new Set(write.rows.map((row) => recordKey(STATISTICS, statisticsRowId(row))));
    const newIds = [...keys].filter((key) => !values.get(key)).length;
    const excess = quota.reserve(quotaAccountOf(write), newIds);
    if (excess) return { refusal: excess };
    for (const row of write.rows) {
      const key = recordKey(STATISTICS, statisticsRowId(row));
      values.set(key, replaceStatisticsRow(values.get(key) as StoredLdbRecord | undefined, row, now));
    }
    return {};
  }
  const { change } = write;
  const key = recordKey(change.dataset, change.id);
  const before = {
    stored: values.get(key) as StoredLdbRecord | undefined,
    refused: (values.get(refusedChangesKey(change)) ?? []) as RefusedChange[],
  };
  const { stored, refused, refusal } = receiveChange(before, change, now);
  // The sender gains an id if the id is new, or if it belonged to another participant's deleted record.
  const newIds = stored?.owner === before.stored?.owner ? 0 : 1;
  const excess = quota.reserve(quotaAccountOf(write), newIds);
  if (excess) return { refusal: excess };
  values.set(key, stored);
  if (refused !== before.refused) values.set(refusedChangesKey(change), refused);
  return { refusal };
}

export class LdbDatabase {
  private readonly serialise = oneAtATime();

  constructor(
    private readonly store: RedisStore,
    /** These are read at each use, since an administrator may change a setting while the LDB runs. */
    private readonly settings: Pick<LdbConfig, "reportingPeriodMinutes" | "maxRecordsPerParticipant">,
    private readonly clock: () => number = Date.now,
  ) {}

  /** Applies the writes in order, with one fsync for all, and resolves when they are durable. */
  write(writes: LdbWrite[]): Promise<WriteOutcome[]> {
    return this.serialise(() => this.applyBatch(writes));
  }

  async find(dataset: Dataset, id: string): Promise<LdbFields | undefined> {
    let found: LdbFields | undefined;
    await this.forEachRecord({ dataset, scope: { ids: [id] } }, (record) => {
      found = record;
    });
    return found;
  }

  list(search: Search): Promise<ListPages | LdbRefusal> {
    return this.serialise(() => this.collectPages(search));
  }

  forEachRecord(search: Search, onRecord: (record: LdbFields) => unknown): Promise<void> {
    return this.serialise(async () => {
      for await (const records of this.recordBatches(search)) for (const record of records) onRecord(record);
    });
  }

  private async applyBatch(writes: LdbWrite[]): Promise<WriteOutcome[]> {
    const records = new Map(
      writes.flatMap(recordsTouchedBy).map((touched) => [recordKey(touched.dataset, touched.id), touched]),
    );
    const notes = writes.flatMap((write) => [
      outcomeKey(write),
      ...("change" in write ? [refusedChangesKey(write.change)] : []),
    ]);
    const keys = [...records.keys(), ...new Set(notes)];
    const [{ revision, values }, quota] = await Promise.all([this.store.read(keys), this.quotaFor(writes)]);
    const before = new Map(keys.map((key, index) => [key, values[index]]));

    const after = new Map(before);
    const now = this.clock();
    const outcomes = writes.map((write) => {
      const outcome =
        (after.get(outcomeKey(write)) as WriteOutcome | undefined) ?? applyWrite(write, after, quota, now);
      after.set(outcomeKey(write), outcome);
      return outcome;
    });

    const commands = [...after].flatMap(([key, value]) => {
      if (value === before.get(key)) return [];
      const record = records.get(key);
      if (!record) return [putNote(key, value)];
      return putRecord(
        record.dataset,
        record.id,
        before.get(key) as StoredLdbRecord | undefined,
        value as StoredLdbRecord,
      );
    });
    await this.store.commit(revision, commands);
    return outcomes;
  }

  private async quotaFor(writes: LdbWrite[]): Promise<IdQuota> {
    const accounts = new Map(writes.map(quotaAccountOf).map((account) => [quotaAccountKey(account), account]));
    const counts = [...accounts].map(
      async ([key, { dataset, owner }]) => [key, await this.store.countOwned(dataset, owner)] as const,
    );
    return new IdQuota(this.settings.maxRecordsPerParticipant, new Map(await Promise.all(counts)));
  }

  private async collectPages(search: Search): Promise<ListPages | LdbRefusal> {
    const pages = new ListPages();
    for await (const records of this.recordBatches(search)) {
      for (const record of records) pages.add(record);
      if (!pages.isTooLarge) continue;
      const limit = `${PAGE_LIMITS.answerBytes / 1024 / 1024} MiB`;
      return unsupported(`The result is larger than ${limit}. Ask for fewer fields, or for one area at a time.`);
    }
    return pages;
  }

  private async *recordBatches({ dataset, scope, matches = () => true, keys }: Search): AsyncGenerator<LdbFields[]> {
    const now = this.clock();
    for await (const batch of this.store.liveRecords(dataset, scope)) {
      const records = batch.map(([id, stored]) => {
        const record = visibleRecordOf(dataset, id, stored);
        if (dataset === STATISTICS) record.Stale = isStale(stored, this.settings.reportingPeriodMinutes, now);
        return record;
      });
      yield records.filter(matches).map((record) => pickFields(record, keys));
    }
  }
}
