/** Applies the rules to what is stored: reads what a batch of writes touches, decides, and commits it in one step. */
import { oneAtATime } from "../common/base/time/one-at-a-time.js";
import type { LdbConfig } from "./config.js";
import { PAGE_LIMITS, ListPages } from "./queries/pages.js";
import type { Search } from "./queries/search.js";
import type { LdbChange } from "./rules/changes.js";
import { pickFields, STATISTICS, type Dataset, type LdbFields } from "./rules/datasets.js";
import { visibleRecordOf, type StoredLdbRecord } from "./rules/stored-record.js";
import { receiveChange, type RefusedChange } from "./rules/refused-changes.js";
import { quotaAccountKey, IdQuota, type QuotaAccount } from "./rules/quota.js";
import { unsupported, type LdbRefusal } from "./rules/refusal.js";
import { isStale, replaceStatisticsRow, statisticsRowId, type StatisticsRow } from "./rules/statistics.js";
import { recordKey, noteKey, putRecord, putNote, type RedisStore } from "./storage/redis-store.js";

/** `fingerprint` is the same whenever the same message comes again. */
export type LdbWrite = { fingerprint: string } & ({ change: LdbChange } | { rows: StatisticsRow[] });

/** Kept for each write, so that handling its message again changes nothing and gives the same answer. */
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

/** Carries one write out on a copy of the values that it touches. */
function applyWrite(write: LdbWrite, values: Map<string, unknown>, quota: IdQuota, now: number): WriteOutcome {
  if ("rows" in write) {
    const keys = new Set(write.rows.map((row) => recordKey(STATISTICS, statisticsRowId(row))));
    const excess = quota.reserve(quotaAccountOf(write), [...keys].filter((key) => !values.get(key)).length);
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
    entry: values.get(key) as StoredLdbRecord | undefined,
    refused: (values.get(refusedChangesKey(change)) ?? []) as RefusedChange[],
  };
  const { entry, refused, refusal } = receiveChange(before, change, now);
  const excess = quota.reserve(quotaAccountOf(write), Number(entry?.owner !== before.entry?.owner));
  if (excess) return { refusal: excess };
  values.set(key, entry);
  if (refused !== before.refused) values.set(refusedChangesKey(change), refused);
  return { refusal };
}

/** Messages and administrators take turns, so that neither sees the data change under it. */
export class LdbDatabase {
  private readonly inTurn = oneAtATime();

  constructor(
    private readonly store: RedisStore,
    /** Read at each use, since an administrator may change them. */
    private readonly settings: Pick<LdbConfig, "reportingPeriodMinutes" | "maxRecordsPerParticipant">,
    private readonly clock: () => number = Date.now,
  ) {}

  /** Applies the writes in order, with one fsync for all, and resolves when they are durable. */
  write(writes: LdbWrite[]): Promise<WriteOutcome[]> {
    return this.inTurn(() => this.applyBatch(writes));
  }

  async find(dataset: Dataset, id: string): Promise<LdbFields | undefined> {
    let found: LdbFields | undefined;
    await this.forEachRecord({ dataset, scope: { ids: [id] } }, (record) => (found = record));
    return found;
  }

  list(search: Search): Promise<ListPages | LdbRefusal> {
    return this.inTurn(() => this.collectPages(search));
  }

  forEachRecord(search: Search, see: (record: LdbFields) => unknown): Promise<void> {
    return this.inTurn(async () => {
      for await (const records of this.recordBatches(search)) for (const record of records) see(record);
    });
  }

  private async applyBatch(writes: LdbWrite[]): Promise<WriteOutcome[]> {
    const records = new Map(
      writes.flatMap(recordsTouchedBy).map((place) => [recordKey(place.dataset, place.id), place]),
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
    const holdings = new Map(writes.map(quotaAccountOf).map((account) => [quotaAccountKey(account), account]));
    const counts = [...holdings].map(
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
    for await (const entries of this.store.liveRecords(dataset, scope)) {
      const records = entries.map(([id, entry]) => {
        const record = visibleRecordOf(dataset, id, entry);
        if (dataset === STATISTICS) record.Stale = isStale(entry, this.settings.reportingPeriodMinutes, now);
        return record;
      });
      yield records.filter(matches).map((record) => pickFields(record, keys));
    }
  }
}
