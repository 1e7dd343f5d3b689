import { isMessage } from "../../client/index.js";
import { errorMessage } from "../../common/base/errors.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { DataQuery } from "../../schemas/index.js";
import { listedFieldsOf, RESOURCES, UNITS, type LdbRecord, type SearchableDataset } from "../rules/ldb-datasets.js";
import type { Backend } from "../backend.js";

const FETCHED_FIELDS = { units: listedFieldsOf(UNITS), resources: listedFieldsOf(RESOURCES), statistics: [] };
const FRESH_MS = 4000;
/** A copy that took a second to fetch lasts ten, so that many Lagebilder cannot keep a large LDB busy. */
const REST_FACTOR = 10;
const QUERY_TIMEOUT_SECONDS = 30;
const RECORD_WAIT_MS = 4000;

export type CachedDatasetName = keyof typeof FETCHED_FIELDS;

export interface CachedDataset {
  records: LdbRecord[];
  /** Undefined until the LDB has answered once. */
  fetchedAt?: number;
  /** Why the latest try failed. */
  failure?: string;
}

/** The LDB's units, resources and statistics as last fetched. Pages read only this, so they work while it is away. */
export class LdbCache {
  private readonly datasets = new Map<CachedDatasetName, CachedDataset>();
  private readonly fetches = new Map<CachedDatasetName, { done: Promise<void>; restUntil: number }>();

  constructor(private readonly backend: Backend) {}

  /** Asks the LDB unless the copy is fresh, and waits for its answer no longer than `waitMs`. */
  async read(dataset: CachedDatasetName, waitMs = 0): Promise<CachedDataset> {
    const done = this.refresh(dataset);
    if (!this.cached(dataset).failure && !this.backend.network.outage) await waitAtMost(waitMs, done);
    return this.cached(dataset);
  }

  async refreshAll(): Promise<void> {
    for (const dataset of Object.keys(FETCHED_FIELDS) as CachedDatasetName[]) await this.refresh(dataset);
  }

  /** One record with all its fields, or failing that, what the copy has of it. */
  async readRecord(
    { dataset, id: Key }: SearchableDataset,
    id: string,
  ): Promise<{ record?: LdbRecord; whole: boolean }> {
    const asked = this.backend.network.outage
      ? undefined
      : this.query(dataset, [], [{ Key, Operator: "=", Value: id }]).catch(() => undefined);
    const found = asked && (await waitAtMost(RECORD_WAIT_MS, asked));
    if (found) return { record: found[0], whole: true };
    return { record: this.cached(dataset).records.find((record) => record[Key] === id), whole: false };
  }

  private cached(dataset: CachedDatasetName): CachedDataset {
    const { db } = this.backend;
    if (!this.datasets.has(dataset))
      this.datasets.set(dataset, {
        records: db.readCache(dataset) ?? [],
        fetchedAt: db.readCache(`${dataset} fetched`),
      });
    return this.datasets.get(dataset)!;
  }

  private refresh(dataset: CachedDatasetName): Promise<void> {
    const last = this.fetches.get(dataset);
    if (last && last.restUntil > Date.now()) return last.done;
    const startedAt = Date.now();
    const done = this.fetch(dataset).then(() => {
      const rest = this.cached(dataset).failure ? 0 : REST_FACTOR * (Date.now() - startedAt);
      this.fetches.set(dataset, { done, restUntil: Date.now() + Math.min(Math.max(FRESH_MS, rest), 60_000) });
    });
    this.fetches.set(dataset, { done, restUntil: Infinity });
    return done;
  }

  private async fetch(dataset: CachedDatasetName): Promise<void> {
    const { db, onChange, onError } = this.backend;
    try {
      const at = Date.now();
      const records = await this.query(dataset, FETCHED_FIELDS[dataset], []);
      this.datasets.set(dataset, { records, fetchedAt: at });
      await db.writeCache(dataset, records);
      await db.writeCache(`${dataset} fetched`, at);
    } catch (error) {
      if (this.backend.client.closed.aborted) return;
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
    const { client, network } = this.backend;
    const query = { SelectionDataset, SelectionKeys, SelectionCriteria };
    const answers = await client.request(await network.serviceOid("ldb"), "vidal_query/dataQuery", query, {
      timeoutSeconds: QUERY_TIMEOUT_SECONDS,
    });
    const pages = answers.flatMap((answer) => (isMessage(answer, "vidal_query/dataQueryResult") ? [answer.data] : []));
    return pages.sort((one, other) => one.Page - other.Page).flatMap(({ Items }) => Items);
  }
}
