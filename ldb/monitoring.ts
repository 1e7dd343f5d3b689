/** What the LDB reports about itself. It is ready while Redis takes writes and its Lagemodul answers. */
import { VidalClient } from "../client/index.js";
import { VidalError } from "../common/errors/error.js";
import type { Log } from "../common/log/log.js";
import type { Reading } from "../common/monitoring/catalogue.js";
import { lagemodulLink } from "../common/monitoring/lagemodul-link.js";
import { startMonitor, type SelfReport } from "../common/monitoring/monitor.js";
import { Probe } from "../common/monitoring/probe.js";
import type { LdbConfig } from "./config.js";
import { DATASETS, STATISTICS } from "./rules/datasets.js";
import { exists, type Entry } from "./rules/entry.js";
import { isStale } from "./rules/statistics.js";
import type { RedisConnection } from "./storage/connection.js";
import { entryKey, noteKey, RedisStore } from "./storage/store.js";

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
async function statisticsBySender(store: RedisStore, periodMinutes: number): Promise<Reading["statistics"]> {
  const ids = await store.idsIn(STATISTICS, {});
  const senders = new Map<string, { sender: string; rows: number; staleRows: number; reportedAt: number }>();
  for (let start = 0; start < ids.length; start += ROWS_PER_READ) {
    const { values } = await store.read(ids.slice(start, start + ROWS_PER_READ).map((id) => entryKey(STATISTICS, id)));
    for (const entry of (values as (Entry | undefined)[]).filter(exists)) {
      const tally = senders.get(entry.owner) ?? { sender: entry.owner, rows: 0, staleRows: 0, reportedAt: 0 };
      tally.rows++;
      tally.staleRows += Number(isStale(entry, periodMinutes, Date.now()));
      tally.reportedAt = Math.max(tally.reportedAt, entry.layers[0].at[0]);
      senders.set(entry.owner, tally);
    }
  }
  return [...senders.values()];
}

interface Parts {
  config: LdbConfig;
  connection: RedisConnection;
  counts: Reading["database"];
  log: Log;
}

export async function monitorLdb({ config, connection, counts, log }: Parts): Promise<() => Promise<void>> {
  const store = new RedisStore(connection);
  const { sentinel, host, port } = config.redis;
  const client = new VidalClient(config.lagemodul, { retrySeconds: 0 });
  const lagemodul = lagemodulLink(config.lagemodul.url, client);
  const writable = new Probe("Redis", () => checkWritable(connection, store));
  const sizes = new Probe("Redis", () =>
    Promise.all(DATASETS.map(async (dataset) => ({ name: dataset.name, records: await store.count(dataset) }))),
  );
  const staleness = new Probe("Redis", () => statisticsBySender(store, config.reportingPeriodMinutes), {
    reuseMs: STATISTICS_REUSE_MS,
  });
  const report = async (): Promise<SelfReport> => {
    const [link, { fault }, dataset, statistics] = await Promise.all([
      lagemodul(),
      writable.look(),
      sizes.look(),
      staleness.look(),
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
