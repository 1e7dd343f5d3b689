import { isMessage, type VidalClient } from "../../client/index.js";
import { errorMessage } from "../../common/base/errors.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { DataQuery } from "../../schemas/index.js";
import { listedFieldsOf, RESOURCES, UNITS, type LdbRecord, type SearchableDataset } from "../rules/ldb-datasets.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { NetworkState } from "./network-state.js";

const FETCHED_FIELDS = { units: listedFieldsOf(UNITS), resources: listedFieldsOf(RESOURCES), statistics: [] };
const FRESH_MS = 4000;
/**
 * A dataset stays fresh for this many times as long as its fetch took, so that many Lagebilder cannot keep a large LDB
 * busy.
 */
const FRESH_FACTOR = 10;
const QUERY_TIMEOUT_SECONDS = 30;
const RECORD_WAIT_MS = 4000;

export type CachedDatasetName = keyof typeof FETCHED_FIELDS;

export interface CachedDataset {
  records: LdbRecord[];
  /** The time of the last successful fetch. It is undefined until the LDB has answered once. */
  fetchedAt?: number;
  /** The reason why the latest fetch has failed, if it has. */
  failure?: string;
}

interface LdbCacheDeps {
  client: VidalClient;
  db: LagebildDatabase;
  network: NetworkState;
  onChange: () => void;
  onError: (error: unknown) => void;
}

/**
 * Holds the LDB's units, resources and statistics as they were last fetched, in memory and on disk. Pages read them
 * from here, and so keep working while the LDB is away.
 */
export class LdbCache {
  private readonly datasets = new Map<CachedDatasetName, CachedDataset>();
  private readonly fetches = new Map<CachedDatasetName, { done: Promise<void>; freshUntil: number }>();

  constructor(private readonly deps: LdbCacheDeps) {}

  /** Asks the LDB unless the cached dataset is fresh, and waits for the answer no longer than `waitMs`. */
  async read(dataset: CachedDatasetName, waitMs = 0): Promise<CachedDataset> {
    const done = this.refresh(dataset);
    if (!this.cached(dataset).failure && !this.deps.network.outage) await waitAtMost(waitMs, done);
    return this.cached(dataset);
  }

  async refreshAll(): Promise<void> {
    for (const dataset of Object.keys(FETCHED_FIELDS) as CachedDatasetName[]) await this.refresh(dataset);
  }

  /**
   * Fetches one LDB record with all its fields. If the LDB does not answer, it returns the cached fields and `whole:
   * false`.
   */
  async readRecord(
    { dataset, id: Key }: SearchableDataset,
    id: string,
  ): Promise<{ record?: LdbRecord; whole: boolean }> {
    const asked = this.deps.network.outage
      ? undefined
      : this.query(dataset, [], [{ Key, Operator: "=", Value: id }]).catch(() => undefined);
    const found = asked && (await waitAtMost(RECORD_WAIT_MS, asked));
    if (found) return { record: found[0], whole: true };
    return { record: this.cached(dataset).records.find((record) => record[Key] === id), whole: false };
  }

  private cached(dataset: CachedDatasetName): CachedDataset {
    const { db } = this.deps;
    if (!this.datasets.has(dataset))
      this.datasets.set(dataset, {
        records: db.readCache(dataset) ?? [],
        fetchedAt: db.readCache(`${dataset} fetched`),
      });
    return this.datasets.get(dataset)!;
  }

  private refresh(dataset: CachedDatasetName): Promise<void> {
    const last = this.fetches.get(dataset);
    if (last && last.freshUntil > Date.now()) return last.done;
    const startedAt = Date.now();
    const done = this.fetch(dataset).then(() => {
      const freshMs = this.cached(dataset).failure ? 0 : FRESH_FACTOR * (Date.now() - startedAt);
      this.fetches.set(dataset, { done, freshUntil: Date.now() + Math.min(Math.max(FRESH_MS, freshMs), 60_000) });
    });
    this.fetches.set(dataset, { done, freshUntil: Infinity });
    return done;
  }

  private async fetch(dataset: CachedDatasetName): Promise<void> {
    const { db, onChange, onError } = this.deps;
    try {
      const fetchedAt = Date.now();
      const records = await this.query(dataset, FETCHED_FIELDS[dataset], []);
      this.datasets.set(dataset, { records, fetchedAt });
      await db.writeCache(dataset, records);
      await db.writeCache(`${dataset} fetched`, fetchedAt);
    } catch (error) {
      if (this.deps.client.closed.aborted) return;
      this.datasets.set(dataset, { ...this.cached(dataset), failure: errorMessage(error) });
      onError(error);
      onChange();
    }
  }

  private async query(
    SelectionDataset: CachedDatasetName,
    SelectionKeys: string[],
    SelectionCriteria: DataQuery["SelectionCriteria"],
  ): Promise<LdbRecord[]> {
    const { client, network } = this.deps;
    const query = { SelectionDataset, SelectionKeys, SelectionCriteria };
    const answers = await client.request(await network.serviceOid("ldb"), "vidal_query/dataQuery", query, {
      timeoutSeconds: QUERY_TIMEOUT_SECONDS,
    });
    const pages = answers.flatMap((answer) => (isMessage(answer, "vidal_query/dataQueryResult") ? [answer.data] : []));
    return pages.sort((one, other) => one.Page - other.Page).flatMap(({ Items }) => Items);
  }
}
