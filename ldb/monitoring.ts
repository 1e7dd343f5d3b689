/** What the LDB reports about itself. It is ready while Redis takes writes and its Lagemodul answers. */
import { VidalClient } from "../client/index.js";
import { VidalError } from "../common/base/errors.js";
import type { Log } from "../common/base/log/log.js";
import type { MetricsReading } from "../common/observe/metrics/catalogue.js";
import { lagemodulLinkCheck } from "../common/observe/metrics/lagemodul-check.js";
import { startMonitor, type HealthReport } from "../common/observe/metrics/monitor.js";
import { CachedCheck } from "../common/observe/metrics/cached-check.js";
import type { LdbConfig } from "./config.js";
import { DATASETS, STATISTICS } from "./rules/datasets.js";
import { isLive, type StoredLdbRecord } from "./rules/stored-record.js";
import { isStale } from "./rules/statistics.js";
import type { RedisConnection } from "./storage/redis-connection.js";
import { recordKey, noteKey, RedisStore } from "./storage/redis-store.js";

const ROWS_PER_READ = 500;
/** Counting the statistics reads every row, so the result serves longer. */
const STATISTICS_REUSE_MS = 10_000;

/** Throws unless a change would be confirmed now. */
async function checkWritable(connection: RedisConnection, store: RedisStore): Promise<void> {
  const { waitForReplicas, sentinel } = connection.config;
  const wanted = waitForReplicas ?? (sentinel ? 1 : 0);
  await store.read([]);
  // XX on a key that never exists writes nothing, and is refused like any write by a Redis that is full or a replica.
  await connection.call((redis) => redis.set(noteKey("never"), "", "XX"));
  if (wanted === 0) return;
  const replicas = (await connection.call((redis) => redis.info("replication"))).match(/state=online/g)?.length ?? 0;
  if (replicas >= wanted) return;
  const remedy = "Start the replica, or lower redis.waitForReplicas.";
  throw new VidalError("UNAVAILABLE", `Only ${replicas} of ${wanted} Redis replicas are online. ${remedy}`);
}

/** Unlike a query, it does not mind writes in between. */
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
  connection: RedisConnection;
  counts: MetricsReading["database"];
  log: Log;
}

export async function monitorLdb({ config, connection, counts, log }: LdbMonitorDeps): Promise<() => Promise<void>> {
  const store = new RedisStore(connection);
  const { sentinel, host, port } = config.redis;
  const client = new VidalClient(config.lagemodul, { retrySeconds: 0 });
  const lagemodul = lagemodulLinkCheck(config.lagemodul.url, client);
  const writable = new CachedCheck("Redis", () => checkWritable(connection, store));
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
        ...{ link: [link, redis], database: counts, dataset: dataset.value },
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
  return async () => void (await Promise.all([stop(), client.close()]));
}
