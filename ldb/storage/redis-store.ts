/** The LDB's keys in Redis, and the one way in which they change. */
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
/** Gets a new random value with every commit. */
export const REVISION_KEY = "vidal:ldb:revision";
/** While it exists, a backup is reading, and nothing is committed. */
export const BACKUP_HOLD_KEY = "vidal:ldb:hold";

/** Twice the longest time for which a message can wait in an inbox. */
const NOTE_LIFETIME_SECONDS = 2 * 86_400;
const RECORDS_PER_READ = 2000;
const HOLD_RETRY_MS = 100;

/** Redis runs a script as a whole, and writes it to its log and its replicas as one transaction. */
const COMMIT_SCRIPT = `
if redis.call('EXISTS', KEYS[2]) == 1 then return 'held' end
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 'changed' end
for _, command in ipairs(cjson.decode(ARGV[2])) do redis.call(unpack(command)) end
return 'done'`;

type Command = string[];

export const recordKey = (dataset: Dataset, id: string): string => `vidal:ldb:${dataset.name}:${id}`;
/** A note is what the LDB remembers about a message. It expires; an entry does not. */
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
  const [old, current] = [indexMembers(dataset, id, before), indexMembers(dataset, id, after)];
  return [
    ["SET", recordKey(dataset, id), JSON.stringify(after)],
    ...old.filter((member) => !current.includes(member)).map((member) => ["ZREM", indexKey(dataset), member]),
    ...current.filter((member) => !old.includes(member)).map((member) => ["ZADD", indexKey(dataset), "0", member]),
  ];
}

/** Values as they were at one moment. */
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

  /**
   * Runs all commands or none, and none if anything changed since `revision` was read. When it resolves they are on
   * Redis's disk (given `appendfsync always`) and on the replicas. When it rejects they may have run all the same.
   */
  async commit(revision: string, commands: Command[]): Promise<void> {
    const { waitForReplicas, sentinel, timeoutSeconds } = this.connection.config;
    const wanted = waitForReplicas ?? (sentinel ? 1 : 0);
    // Even a commit of nothing writes, so that WAIT covers an earlier attempt whose own wait was cut short.
    const all = [["SET", REVISION_KEY, randomUUID()], ["SET", FORMAT_KEY, String(FORMAT_VERSION)], ...commands];
    // WAIT counts only the writes of its own connection, so it is sent at once and not after a possible reconnect.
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
      throw new VidalError("UNAVAILABLE", `${reason} Start the replica, or lower redis.waitForReplicas.`);
    }
  }

  /** The existing records within a scope, sorted by id and all from one state. */
  async *liveRecords(dataset: Dataset, scope: SearchScope): AsyncGenerator<[id: string, entry: StoredLdbRecord][]> {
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

  /** The first ids that follow `after`. */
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

  private async narrowestPlan(dataset: Dataset, plans: IndexRange[][]): Promise<IndexRange[]> {
    const sizes = plans.length > 1 ? await Promise.all(plans.map((ranges) => this.sizeOf(dataset, ranges))) : [0];
    return plans[sizes.indexOf(Math.min(...sizes))] ?? [];
  }

  /** Redis counts a range without walking through it. */
  private async sizeOf(dataset: Dataset, ranges: IndexRange[]): Promise<number> {
    const sizes = await this.connection.call((redis) =>
      Promise.all(ranges.map(([first, last]) => redis.zlexcount(indexKey(dataset), `[${first}`, `[${last}`))),
    );
    return sizes.reduce((sum, size) => sum + size, 0);
  }
}
