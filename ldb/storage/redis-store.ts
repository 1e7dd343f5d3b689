/**
 * The LDB's keys in Redis, and the one way in which they change. A record is a JSON string under its id, and each
 * dataset has a sorted set as its index. A note is a key that expires: the outcome of a write, or a sender's refused
 * changes.
 *
 * The rules run in the LDB and not in Redis, so a write reads, decides and then commits. Each commit gives the revision
 * key a new random value, and runs only if that key still has the value that was read. So a commit never builds on a
 * state that is gone, as it could if a second LDB wrote, or a failover went to a replica that lags. A query that needs
 * several reads compares the revision in the same way.
 *
 * A commit is one Lua script, so records, indexes and notes change together or not at all. With `appendfsync always`,
 * Redis has it on disk before it answers. With replicas, the commit also waits until enough of them have it. Otherwise
 * a failover could lose a change that the LDB had confirmed.
 *
 * A commit that fails may have run all the same, if only its answer or the replicas were missing. Its messages then
 * come again, and find their outcomes among the notes.
 */
import { randomUUID } from "node:crypto";
import { VidalError } from "../../common/base/errors.js";
import { pause } from "../../common/base/time/wait.js";
import type { SearchScope } from "../queries/search.js";
import type { Dataset } from "../rules/datasets.js";
import { isLive, type StoredLdbRecord } from "../rules/stored-record.js";
import type { RedisConnection } from "./redis-connection.js";
import { idRange, idsWithin, indexMembers, ownerRange, searchPlans, type IndexRange } from "./search-index.js";

const FORMAT_VERSION = 1;
const FORMAT_KEY = "vidal:ldb:format";
/** This key gets a new random value with every commit. */
export const REVISION_KEY = "vidal:ldb:revision";
/** While this key exists, a backup is reading, and commits wait. */
export const BACKUP_HOLD_KEY = "vidal:ldb:hold";

/**
 * A note must outlast every repeat of its message. This is twice the longest time for which a message can wait in an
 * inbox.
 */
const NOTE_LIFETIME_SECONDS = 2 * 86_400;
const RECORDS_PER_READ = 2000;
const HOLD_RETRY_MS = 100;
const REPLICA_REMEDY = "Start the replica, or lower redis.waitForReplicas.";

/** Redis runs a script as a whole, and writes it to its log and its replicas as one transaction. */
const COMMIT_SCRIPT = `
if redis.call('EXISTS', KEYS[2]) == 1 then return 'held' end
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 'changed' end
for _, command in ipairs(cjson.decode(ARGV[2])) do redis.call(unpack(command)) end
return 'done'`;

type Command = string[];

export const recordKey = (dataset: Dataset, id: string): string => `vidal:ldb:${dataset.name}:${id}`;
export const noteKey = (...names: string[]): string => `vidal:ldb:note:${names.join(":")}`;
const indexKey = (dataset: Dataset): string => `vidal:ldb:index:${dataset.name}`;

export function putNote(key: string, value: unknown): Command {
  return ["SET", key, JSON.stringify(value), "EX", String(NOTE_LIFETIME_SECONDS)];
}

export function putRecord(
  dataset: Dataset,
  id: string,
  before: StoredLdbRecord | undefined,
  after: StoredLdbRecord,
): Command[] {
  const old = indexMembers(dataset, id, before);
  const current = indexMembers(dataset, id, after);
  return [
    ["SET", recordKey(dataset, id), JSON.stringify(after)],
    ...old.filter((member) => !current.includes(member)).map((member) => ["ZREM", indexKey(dataset), member]),
    ...current.filter((member) => !old.includes(member)).map((member) => ["ZADD", indexKey(dataset), "0", member]),
  ];
}

/** The values of some keys at one moment, and the revision of that moment. */
interface Snapshot {
  revision: string;
  values: unknown[];
}

function changedMeanwhile(): VidalError {
  return new VidalError("UNAVAILABLE", "The data in Redis changed during a request. Run only one LDB on one Redis.");
}

export class RedisStore {
  constructor(private readonly connection: RedisConnection) {}

  async read(keys: string[]): Promise<Snapshot> {
    const [format, revision, ...texts] = await this.connection.call((redis) =>
      redis.mget([FORMAT_KEY, REVISION_KEY, ...keys]),
    );
    if (format && format !== String(FORMAT_VERSION)) {
      const reason = `The data in Redis have format ${format}, and this LDB knows only format ${FORMAT_VERSION}.`;
      throw new VidalError("INVALID_CONFIGURATION", `${reason} Run the newer version of VIDaL that wrote them.`);
    }
    return { revision: revision ?? "", values: texts.map((text): unknown => (text ? JSON.parse(text) : undefined)) };
  }

  /** Runs all commands, or none if anything has changed since `revision` was read. Resolves once they are durable. */
  async commit(revision: string, commands: Command[]): Promise<void> {
    const { timeoutSeconds } = this.connection.config;
    const wanted = this.wantedReplicas();
    // Even a commit without commands writes the revision. A repeated message changes nothing, but the replicas may
    // still lack its first commit, and WAIT covers that one only by waiting for a later write.
    const all = [["SET", REVISION_KEY, randomUUID()], ["SET", FORMAT_KEY, String(FORMAT_VERSION)], ...commands];
    // WAIT covers only the writes of its own connection. So it is sent together with the script, and not after the
    // script's answer, when the connection may be a new one.
    const attempt = (): Promise<[unknown, number]> =>
      this.connection.call((redis) =>
        Promise.all([
          redis.eval(COMMIT_SCRIPT, 2, REVISION_KEY, BACKUP_HOLD_KEY, revision, JSON.stringify(all)),
          wanted > 0 ? redis.wait(wanted, Math.round((timeoutSeconds * 1000) / 2)) : 0,
        ]),
      );
    const giveUp = performance.now() + timeoutSeconds * 1000;
    let [result, replicas] = await attempt();
    while (result === "held") {
      if (performance.now() > giveUp)
        throw new VidalError("UNAVAILABLE", "A backup is reading Redis, and nothing is written until it has ended.");
      await pause(HOLD_RETRY_MS);
      [result, replicas] = await attempt();
    }
    if (result !== "done") throw changedMeanwhile();
    if (replicas < wanted) {
      const reason = `Only ${replicas} of ${wanted} Redis replicas have the latest changes, so they are not confirmed.`;
      throw new VidalError("UNAVAILABLE", `${reason} ${REPLICA_REMEDY}`);
    }
  }

  /** Throws unless a change would be confirmed now. It writes nothing. */
  async checkWritable(): Promise<void> {
    await this.read([]);
    // SET with XX on a key that never exists writes nothing, but a Redis that is full or a replica refuses it.
    await this.connection.call((redis) => redis.set(noteKey("never"), "", "XX"));
    const wanted = this.wantedReplicas();
    if (wanted === 0) return;
    const replication = await this.connection.call((redis) => redis.info("replication"));
    const replicas = replication.match(/state=online/g)?.length ?? 0;
    if (replicas >= wanted) return;
    throw new VidalError("UNAVAILABLE", `Only ${replicas} of ${wanted} Redis replicas are online. ${REPLICA_REMEDY}`);
  }

  /** Yields the live records within a scope in batches, sorted by id. Throws if a commit falls between two reads. */
  async *liveRecords(dataset: Dataset, scope: SearchScope): AsyncGenerator<[id: string, stored: StoredLdbRecord][]> {
    const [first, ids] = await Promise.all([this.read([]), scope.ids ?? this.idsIn(dataset, scope)]);
    for (let start = 0; start < ids.length; start += RECORDS_PER_READ) {
      const some = ids.slice(start, start + RECORDS_PER_READ);
      const { revision, values } = await this.read(some.map((id) => recordKey(dataset, id)));
      if (revision !== first.revision) throw changedMeanwhile();
      yield some.flatMap((id, index) => {
        const stored = values[index] as StoredLdbRecord | undefined;
        return isLive(stored) ? [[id, stored]] : [];
      });
    }
  }

  count(dataset: Dataset): Promise<number> {
    return this.sizeOf(dataset, [idRange()]);
  }

  /** How many ids a participant has, those of its deleted records included. */
  countOwned(dataset: Dataset, owner: string): Promise<number> {
    return this.sizeOf(dataset, [ownerRange(owner)]);
  }

  /** The first `count` ids that sort after `after`. */
  async idsAfter(dataset: Dataset, after: string, count: number): Promise<string[]> {
    const [first, last] = idRange({ from: after });
    const members = await this.connection.call((redis) =>
      redis.zrangebylex(indexKey(dataset), `(${first}`, `[${last}`, "LIMIT", 0, count),
    );
    return idsWithin({}, members);
  }

  async idsIn(dataset: Dataset, scope: SearchScope): Promise<string[]> {
    const ranges = await this.narrowestPlan(dataset, searchPlans(dataset, scope));
    const members = await this.connection.call((redis) =>
      Promise.all(ranges.map(([first, last]) => redis.zrangebylex(indexKey(dataset), `[${first}`, `[${last}`))),
    );
    return idsWithin(scope, members.flat());
  }

  /** How many replicas must have a change before it is confirmed. */
  private wantedReplicas(): number {
    const { waitForReplicas, sentinel } = this.connection.config;
    return waitForReplicas ?? (sentinel ? 1 : 0);
  }

  private async narrowestPlan(dataset: Dataset, plans: IndexRange[][]): Promise<IndexRange[]> {
    const sizes = plans.length > 1 ? await Promise.all(plans.map((ranges) => this.sizeOf(dataset, ranges))) : [0];
    return plans[sizes.indexOf(Math.min(...sizes))] ?? [];
  }

  /** Redis counts a range without walking through it, so comparing plans is cheap. */
  private async sizeOf(dataset: Dataset, ranges: IndexRange[]): Promise<number> {
    const sizes = await this.connection.call((redis) =>
      Promise.all(ranges.map(([first, last]) => redis.zlexcount(indexKey(dataset), `[${first}`, `[${last}`))),
    );
    return sizes.reduce((sum, size) => sum + size, 0);
  }
}
