/** What the LDB reports about itself. It is ready while Redis takes writes and its Lagemodul answers. */
import { VidalClient } from "../client/index.js";
import type { Log } from "../common/base/log/log.js";
import { CachedCheck } from "../common/observe/metrics/cached-check.js";
import type { MetricsReading } from "../common/observe/metrics/catalogue.js";
import { lagemodulLinkCheck } from "../common/observe/metrics/lagemodul-check.js";
import { startMonitor, type HealthReport } from "../common/observe/metrics/monitor.js";
import type { LdbConfig } from "./config.js";
import { DATASETS, STATISTICS } from "./rules/datasets.js";
import { isStale } from "./rules/statistics.js";
import { isLive, type StoredLdbRecord } from "./rules/stored-record.js";
import { recordKey, RedisStore } from "./storage/redis-store.js";

const ROWS_PER_READ = 500;
/** Counting the statistics reads every row, so the result is reused for longer than that of the other checks. */
const STATISTICS_REUSE_MS = 10_000;

/**
 * Counts each sender's rows of statistics. Unlike a query, it lets writes go on meanwhile, since a metric need not be
 * exact.
 */
async function statisticsBySender(store: RedisStore, periodMinutes: number): Promise<MetricsReading["statistics"]> {
  const ids = await store.idsIn(STATISTICS, {});
  const senders = new Map<string, { sender: string; rows: number; staleRows: number; reportedAt: number }>();
  for (let start = 0; start < ids.length; start += ROWS_PER_READ) {
    const { values } = await store.read(ids.slice(start, start + ROWS_PER_READ).map((id) => recordKey(STATISTICS, id)));
    for (const stored of (values as (StoredLdbRecord | undefined)[]).filter(isLive)) {
      const tally = senders.get(stored.owner) ?? { sender: stored.owner, rows: 0, staleRows: 0, reportedAt: 0 };
      tally.rows++;
      tally.staleRows += Number(isStale(stored, periodMinutes, Date.now()));
      tally.reportedAt = Math.max(tally.reportedAt, stored.layers[0].at[0]);
      senders.set(stored.owner, tally);
    }
  }
  return [...senders.values()];
}

interface LdbMonitorDeps {
  config: LdbConfig;
  store: RedisStore;
  counts: MetricsReading["database"];
  log: Log;
}

export async function monitorLdb({ config, store, counts, log }: LdbMonitorDeps): Promise<() => Promise<void>> {
  const { sentinel, host, port } = config.redis;
  const client = new VidalClient(config.lagemodul, { retrySeconds: 0 });
  const lagemodul = lagemodulLinkCheck(config.lagemodul.url, client);
  const writable = new CachedCheck("Redis", () => store.checkWritable());
  const sizes = new CachedCheck("Redis", () =>
    Promise.all(DATASETS.map(async (dataset) => ({ name: dataset.name, records: await store.count(dataset) }))),
  );
  const staleness = new CachedCheck("Redis", () => statisticsBySender(store, config.reportingPeriodMinutes), {
    reuseMs: STATISTICS_REUSE_MS,
  });
  const report = async (): Promise<HealthReport> => {
    const [link, { fault }, dataset, statistics] = await Promise.all([
      lagemodul(),
      writable.result(),
      sizes.result(),
      staleness.result(),
    ]);
    const redis = { kind: "redis", peer: sentinel?.name ?? `${host}:${port}`, up: !fault, fault: fault ?? "" };
    return {
      reading: {
        link: [link, redis],
        database: counts,
        dataset: dataset.value,
        statistics: dataset.value && statistics.value,
      },
      faults: [fault, link.fault],
      warnings: [],
    };
  };
  const stop = await startMonitor(
    config,
    { kind: "ldb", oid: config.lagemodul.oid, tls: config.lagemodul, report },
    log,
  );
  return async () => {
    await Promise.all([stop(), client.close()]);
  };
}
