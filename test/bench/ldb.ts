/** The part `ldb`: searches with 100 hits in a small and a large LDB, each with a Redis of its own. */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { filesOf } from "../../cli/demo/layout.js";
import { LOOPBACK } from "../../cli/supervisor/ports.js";
import { redisSpec } from "../../cli/external-servers/redis.js";
import { findServers } from "../../cli/external-servers/find-servers.js";
import type { VidalClient } from "../../client/index.js";
import { toMessage } from "../../client/message.js";
import { readConfig } from "../../common/base/config/config-file.js";
import { randomPassword } from "../../common/protocol/pki/password.js";
import { LdbConfig } from "../../ldb/config.js";
import { LdbDatabase, type LdbWrite } from "../../ldb/database.js";
import { changeIn } from "../../ldb/requests/read-request.js";
import { RESOURCES } from "../../ldb/rules/datasets.js";
import { RequestProcessor } from "../../ldb/requests/request-processor.js";
import { RedisConnection } from "../../ldb/storage/redis-connection.js";
import { RedisStore } from "../../ldb/storage/redis-store.js";
import type { ResourceList } from "../../schemas/index.js";
import { until } from "../support/until.js";
import { HITS, SEARCHES, resourceAt, type SearchKind } from "./ldb-resources.js";
import { printProgress, type PartOptions, type Result } from "./result.js";
import { ServiceHost, SIDES } from "./service-host.js";
import { Comparison, inTurns, timed, type Pair } from "./two-sizes.js";

const WRITES_AT_ONCE = 500;
const TURNS_IN_ROUND = { handler: 40, sdk: 8 };

/**
 * An LDB that runs as a process, and a second request processor in this process on the same Redis. A search can so be
 * timed both end to end and without the way through the Lagemodul.
 */
class MeasuredLdb {
  private readonly connection: RedisConnection;
  private readonly store: RedisStore;
  private readonly hits = new Map(SEARCHES.map((search) => [search, [] as string[]]));

  private constructor(
    private readonly config: LdbConfig,
    private readonly size: number,
  ) {
    this.connection = new RedisConnection(config.redis);
    this.store = new RedisStore(this.connection);
  }

  static async start(host: ServiceHost, index: number, size: number): Promise<MeasuredLdb> {
    const name = SIDES[index]!;
    const redisName = `redis-${name}`;
    const redis = { host: LOOPBACK, port: host.port + 1 + index, password: randomPassword(), timeoutSeconds: 60 };
    const servers = await findServers(printProgress);
    await host.supervisor.start(redisSpec({ ...filesOf(host.dir, redisName), ...redis, name: redisName, servers }));
    await host.start(name, "ldb", { lagemodul: host.profile(name), redis });
    return new MeasuredLdb(readConfig(filesOf(host.dir, name).config, LdbConfig), size);
  }

  /** Writes the resources as an import does, through the LDB's rules. */
  async fill(): Promise<void> {
    await this.connection.awaitFirstAttempt();
    const batches = new Map<number, LdbWrite[]>();
    const write = async (changedAt: number): Promise<void> => {
      const outcomes = await new LdbDatabase(this.store, this.config, () => changedAt).write(batches.get(changedAt)!);
      for (const { refusal } of outcomes) assert.equal(refusal, undefined);
      batches.delete(changedAt);
    };
    for (let place = 0; place < this.size; place++) {
      const { search, owner, changedAt, fields } = resourceAt(place, this.size);
      if (search) this.hits.get(search)!.push(fields.ResourceId);
      const change = changeIn(RESOURCES, RESOURCES.type, fields, owner, () => [changedAt, changedAt, changedAt]);
      const batch = batches.get(changedAt) ?? [];
      batches.set(changedAt, batch);
      batch.push({ fingerprint: randomUUID(), change });
      if (batch.length === WRITES_AT_ONCE) await write(changedAt);
    }
    for (const changedAt of batches.keys()) await write(changedAt);
    assert.equal(await this.store.count(RESOURCES), this.size);
    const isIdle = async (): Promise<boolean> =>
      !/aof_rewrite_(in_progress|scheduled):1/.test(await this.info("persistence"));
    await until("Redis to finish rewriting its append-only file", isIdle, { timeoutMs: 600_000, intervalMs: 200 });
  }

  async redisMegabytes(): Promise<number> {
    return Number(/used_memory:(\d+)/.exec(await this.info("memory"))?.[1]) / 1e6;
  }

  /** Times the request processor alone, from a received message to the pages of its answer. */
  timeHandler(search: SearchKind, source: string): Promise<number> {
    const [appId = "", schemaId = ""] = search.type.split("/");
    const data = JSON.stringify(search.content);
    const destination = this.config.lagemodul.oid;
    const request = toMessage({
      messageId: randomUUID(),
      source,
      destination,
      destinations: [destination],
      sequenceId: 0,
      sentDate: new Date().toISOString(),
      timeout: 60,
      ack: "NONE",
      payload: { appId, appVersion: "1.0", schemaId, contentType: "application/json", data },
    });
    const pages: string[] = [];
    const database = new LdbDatabase(this.store, this.config);
    const service = new RequestProcessor(database, (_, { parts }) => {
      pages.push(...parts);
      return Promise.resolve();
    });
    const parsed = (): unknown[] => pages.map((page): unknown => JSON.parse(page));
    return timed(
      () => service.handle(request),
      () => this.check(search, parsed()),
    );
  }

  timeRequest(search: SearchKind, asker: VidalClient): Promise<number> {
    const ask = async (): Promise<unknown[]> =>
      (await asker.request<string>(this.config.lagemodul.oid, search.type, search.content)).map(({ data }) => data);
    return timed(ask, (pages) => this.check(search, pages));
  }

  close(): void {
    this.connection.close();
  }

  private info(section: string): Promise<string> {
    return this.connection.call((redis) => redis.info(section));
  }

  private check(search: SearchKind, pages: unknown[]): void {
    const found = (pages as ResourceList[]).flatMap(({ Items }) => Items.map(({ ResourceId }) => ResourceId));
    assert.equal(found.length, HITS, `The ${search.name} had ${found.length} hits.`);
    assert.deepEqual(found, this.hits.get(search)!.sort(), `The ${search.name} had wrong or unsorted hits.`);
  }
}

export function measureLdb({ dir, rounds, trial }: PartOptions): Promise<Result[]> {
  const sizes: Pair<number> = trial ? [1500, 5000] : [25_000, 250_000];
  const turns = (way: keyof typeof TURNS_IN_ROUND): number => (trial ? 1 : rounds * TURNS_IN_ROUND[way]);
  return ServiceHost.run(dir, async (host) => {
    const asker = host.client("asker");
    const sides = await Promise.all([MeasuredLdb.start(host, 0, sizes[0]), MeasuredLdb.start(host, 1, sizes[1])]);
    try {
      printProgress(`Writing ${sizes.join(" and ")} resources …`);
      await Promise.all(sides.map((side) => side.fill()));
      const handler = new Comparison("LDB: a search with 100 hits, in its handler", sizes);
      const sdk = new Comparison("LDB: the same as a request through the SDK and a Lagemodul", sizes);
      handler.add("Redis's memory", await Promise.all([sides[0].redisMegabytes(), sides[1].redisMegabytes()]), "MB");
      printProgress("Searching …");
      for (const search of SEARCHES) {
        const inHandler = (side: MeasuredLdb): Promise<number> => side.timeHandler(search, asker.oid);
        if (search.readsAll) {
          handler.add(`${search.name}, which reads all`, await inTurns(sides, trial ? 1 : rounds, inHandler));
          continue;
        }
        handler.addWithTarget(search.name, await inTurns(sides, turns("handler"), inHandler));
        sdk.addWithTarget(search.name, await inTurns(sides, turns("sdk"), (side) => side.timeRequest(search, asker)));
      }
      return [handler.result, sdk.result];
    } finally {
      for (const side of sides) side.close();
    }
  });
}
