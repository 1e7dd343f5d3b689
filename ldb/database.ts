/** Applies the rules to what is stored: reads what a batch of writes touches, decides, and commits it in one step. */
import { oneAtATime } from "../common/timing/serial.js";
import type { LdbConfig } from "./config.js";
import { PAGE_LIMITS, Pages } from "./queries/pages.js";
import type { Search } from "./queries/search.js";
import type { Change } from "./rules/changes.js";
import { pick, STATISTICS, type Dataset, type Fields } from "./rules/datasets.js";
import { recordOf, type Entry } from "./rules/entry.js";
import { receiveChange, type RefusedChange } from "./rules/overtaking.js";
import { holdingKey, Quota, type Holding } from "./rules/quota.js";
import { unsupported, type Refusal } from "./rules/refusal.js";
import { isStale, replaceRow, rowId, type StatisticsRow } from "./rules/statistics.js";
import { entryKey, noteKey, putEntry, putNote, type RedisStore } from "./storage/store.js";

/** `fingerprint` is the same whenever the same message comes again. */
export type Write = { fingerprint: string } & ({ change: Change } | { rows: StatisticsRow[] });

/** Kept for each write, so that handling its message again changes nothing and gives the same answer. */
interface Outcome {
  refusal?: Refusal;
}

const outcomeKey = ({ fingerprint }: Write): string => noteKey("outcome", fingerprint);
const refusedKey = ({ dataset, id, sender }: Change): string => noteKey("refused", dataset.name, id, sender);

function recordsOf(write: Write): { dataset: Dataset; id: string }[] {
  return "change" in write ? [write.change] : write.rows.map((row) => ({ dataset: STATISTICS, id: rowId(row) }));
}

function holdingOf(write: Write): Holding {
  if ("change" in write) return { dataset: write.change.dataset, owner: write.change.sender };
  return { dataset: STATISTICS, owner: write.rows[0]?.sender ?? "" };
}

/** Carries one write out on a copy of the values that it touches. */
function decide(write: Write, values: Map<string, unknown>, quota: Quota, now: number): Outcome {
  if ("rows" in write) {
    const keys = new Set(write.rows.map((row) => entryKey(STATISTICS, rowId(row))));
    const excess = quota.take(holdingOf(write), [...keys].filter((key) => !values.get(key)).length);
    if (excess) return { refusal: excess };
    for (const row of write.rows) {
      const key = entryKey(STATISTICS, rowId(row));
      values.set(key, replaceRow(values.get(key) as Entry | undefined, row, now));
    }
    return {};
  }
  const { change } = write;
  const key = entryKey(change.dataset, change.id);
  const before = {
    entry: values.get(key) as Entry | undefined,
    refused: (values.get(refusedKey(change)) ?? []) as RefusedChange[],
  };
  const { entry, refused, refusal } = receiveChange(before, change, now);
  const excess = quota.take(holdingOf(write), Number(entry?.owner !== before.entry?.owner));
  if (excess) return { refusal: excess };
  values.set(key, entry);
  if (refused !== before.refused) values.set(refusedKey(change), refused);
  return { refusal };
}

/** Messages and administrators take turns, so that neither sees the data change under it. */
export class Database {
  private readonly inTurn = oneAtATime();

  constructor(
    private readonly store: RedisStore,
    /** Read at each use, since an administrator may change them. */
    private readonly settings: Pick<LdbConfig, "reportingPeriodMinutes" | "maxRecordsPerParticipant">,
    private readonly clock: () => number = Date.now,
  ) {}

  /** Applies the writes in order, with one fsync for all, and resolves when they are durable. */
  write(writes: Write[]): Promise<Outcome[]> {
    return this.inTurn(() => this.apply(writes));
  }

  async find(dataset: Dataset, id: string): Promise<Fields | undefined> {
    let found: Fields | undefined;
    await this.visit({ dataset, scope: { ids: [id] } }, (record) => (found = record));
    return found;
  }

  list(search: Search): Promise<Pages | Refusal> {
    return this.inTurn(() => this.collect(search));
  }

  visit(search: Search, see: (record: Fields) => unknown): Promise<void> {
    return this.inTurn(async () => {
      for await (const records of this.records(search)) for (const record of records) see(record);
    });
  }

  private async apply(writes: Write[]): Promise<Outcome[]> {
    const records = new Map(writes.flatMap(recordsOf).map((place) => [entryKey(place.dataset, place.id), place]));
    const notes = writes.flatMap((write) => [
      outcomeKey(write),
      ...("change" in write ? [refusedKey(write.change)] : []),
    ]);
    const keys = [...records.keys(), ...new Set(notes)];
    const [{ revision, values }, quota] = await Promise.all([this.store.read(keys), this.quotaFor(writes)]);
    const before = new Map(keys.map((key, index) => [key, values[index]]));

    const after = new Map(before);
    const now = this.clock();
    const outcomes = writes.map((write) => {
      const outcome = (after.get(outcomeKey(write)) as Outcome | undefined) ?? decide(write, after, quota, now);
      after.set(outcomeKey(write), outcome);
      return outcome;
    });

    const commands = [...after].flatMap(([key, value]) => {
      if (value === before.get(key)) return [];
      const record = records.get(key);
      if (!record) return [putNote(key, value)];
      return putEntry(record.dataset, record.id, before.get(key) as Entry | undefined, value as Entry);
    });
    await this.store.commit(revision, commands);
    return outcomes;
  }

  private async quotaFor(writes: Write[]): Promise<Quota> {
    const holdings = new Map(writes.map(holdingOf).map((holding) => [holdingKey(holding), holding]));
    const counts = [...holdings].map(
      async ([key, { dataset, owner }]) => [key, await this.store.countOwned(dataset, owner)] as const,
    );
    return new Quota(this.settings.maxRecordsPerParticipant, new Map(await Promise.all(counts)));
  }

  private async collect(search: Search): Promise<Pages | Refusal> {
    const pages = new Pages();
    for await (const records of this.records(search)) {
      for (const record of records) pages.add(record);
      if (!pages.isTooLarge) continue;
      const limit = `${PAGE_LIMITS.answerBytes / 1024 / 1024} MiB`;
      return unsupported(`The result is larger than ${limit}. Ask for fewer fields, or for one area at a time.`);
    }
    return pages;
  }

  private async *records({ dataset, scope, matches = () => true, keys }: Search): AsyncGenerator<Fields[]> {
    const now = this.clock();
    for await (const entries of this.store.entries(dataset, scope)) {
      const records = entries.map(([id, entry]) => {
        const record = recordOf(dataset, id, entry);
        if (dataset === STATISTICS) record.Stale = isStale(entry, this.settings.reportingPeriodMinutes, now);
        return record;
      });
      yield records.filter(matches).map((record) => pick(record, keys));
    }
  }
}
