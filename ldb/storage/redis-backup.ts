/**
 * Copies the LDB's keys from Redis to a file and back, for backup and restore. The file has lines of JSON, which any
 * version of Redis can take back. Data pass in small parts in both directions, so their size does not matter.
 *
 * A copy takes many reads, and must still show one moment. So the backup sets a hold key, which makes the LDB's commits
 * wait. The key expires unless it is renewed, so a backup that dies cannot stop the LDB for good. Since the hold may
 * lapse or be refused, the backup also compares the revision before and after, and fails if it has changed.
 */
import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { VidalError } from "../../common/base/errors.js";
import type { RedisConfig } from "../config.js";
import { RedisConnection } from "./redis-connection.js";
import { BACKUP_HOLD_KEY, REVISION_KEY } from "./redis-store.js";

const KEY_PATTERN = "vidal:ldb:*";
const TIMEOUT_SECONDS = 300;
const ITEMS_PER_COMMAND = 1000;
const QUEUED_AT_ONCE = 50;
/** The hold key expires after this long, unless the backup renews it. */
const HOLD_SECONDS = 30;

/**
 * One line of the file: a string key with its value, or an index with some of its members. `ttlMs` is the time that an
 * expiring key had left, and -1 for any other. A line may occur twice, as Redis's SCAN may return a key twice.
 */
type BackupLine = [key: string, value: string | string[], ttlMs: number];

/** One step of a scan. It returns the next cursor, the lines of the string keys, and the names of the indexes. */
const SCAN_SCRIPT = `
local found = redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', ARGV[3])
local lines, indexes = {}, {}
for _, key in ipairs(found[2]) do
  local kind = redis.call('TYPE', key).ok
  if kind == 'zset' then table.insert(indexes, key) end
  if kind == 'string' then table.insert(lines, {key, redis.call('GET', key), redis.call('PTTL', key)}) end
end
return {found[1], lines, indexes}`;

async function withRedis<T>(config: RedisConfig, work: (connection: RedisConnection) => Promise<T>): Promise<T> {
  const connection = new RedisConnection({ ...config, timeoutSeconds: TIMEOUT_SECONDS });
  try {
    await connection.awaitFirstAttempt();
    return await work(connection);
  } finally {
    connection.close();
  }
}

async function* linesIn(connection: RedisConnection): AsyncGenerator<BackupLine[]> {
  let cursor = "0";
  do {
    const reply = await connection.call((redis) => redis.eval(SCAN_SCRIPT, 0, cursor, KEY_PATTERN, ITEMS_PER_COMMAND));
    const [next, lines, indexes] = reply as [string, BackupLine[], string[]];
    yield lines.filter(([key]) => key !== BACKUP_HOLD_KEY);
    for (const key of indexes) {
      for (let start = 0; ; start += ITEMS_PER_COMMAND) {
        const members = await connection.call((redis) =>
          redis.zrange(key, start, String(start + ITEMS_PER_COMMAND - 1)),
        );
        if (members.length === 0) break;
        yield [[key, members, -1]];
      }
    }
    cursor = next;
  } while (cursor !== "0");
}

async function* consistentBackupText(connection: RedisConnection): AsyncGenerator<string> {
  const revision = (): Promise<string | null> => connection.call((redis) => redis.get(REVISION_KEY));
  // A Redis whose memory is full refuses to set the key, and must be copied all the same.
  const hold = (): Promise<unknown> =>
    connection.call((redis) => redis.set(BACKUP_HOLD_KEY, "", "EX", HOLD_SECONDS)).catch(() => undefined);
  await hold();
  try {
    const first = await revision();
    let heldAt = performance.now();
    for await (const lines of linesIn(connection)) {
      yield lines.map((line) => `${JSON.stringify(line)}\n`).join("");
      if (performance.now() - heldAt < 1000) continue;
      heldAt = performance.now();
      await hold();
    }
    if ((await revision()) !== first) {
      throw new VidalError("UNAVAILABLE", "The LDB's data changed while they were copied from Redis. Try again.");
    }
  } finally {
    await connection.call((redis) => redis.del(BACKUP_HOLD_KEY)).catch(() => undefined);
  }
}

export function copyFromRedis(config: RedisConfig, file: string): Promise<void> {
  return withRedis(config, (connection) =>
    writeFile(file, consistentBackupText(connection), { mode: 0o600, flush: true }),
  );
}

/**
 * The commands that delete the `surplus` keys and write the file's. String keys share an MSET, because Redis answers
 * all commands of a transaction in one reply, which would otherwise be huge.
 */
async function* restoreCommands(file: string, surplus: string[]): AsyncGenerator<[string, ...string[]]> {
  for (let start = 0; start < surplus.length; start += ITEMS_PER_COMMAND)
    yield ["del", ...surplus.slice(start, start + ITEMS_PER_COMMAND)];
  const texts: string[] = [];
  for await (const line of createInterface(createReadStream(file))) {
    const [key, value, ttlMs] = JSON.parse(line) as BackupLine;
    if (typeof value !== "string") yield ["zadd", key, ...value.flatMap((member) => ["0", member])];
    else if (ttlMs >= 0) yield ["set", key, value, "PX", String(ttlMs + 1)];
    else texts.push(key, value);
    if (texts.length >= ITEMS_PER_COMMAND) yield ["mset", ...texts.splice(0)];
  }
  if (texts.length > 0) yield ["mset", ...texts];
}

/** Replaces the LDB's keys in one transaction. If there are any, `beforeReplacing` runs first, and may refuse. */
export function copyIntoRedis(config: RedisConfig, file: string, beforeReplacing: () => Promise<void>): Promise<void> {
  return withRedis(config, async (connection) => {
    const present = (await connection.call((redis) => redis.keys(KEY_PATTERN))).filter(
      (key) => key !== BACKUP_HOLD_KEY,
    );
    if (present.length > 0) await beforeReplacing();
    // Redis discards a transaction when its connection is lost. Over a new connection, the remaining commands would run
    // outside any transaction, and leave half a restore.
    connection.stopReconnecting();
    await connection.call((redis) => redis.multi({ pipeline: false }));
    const queued: Promise<unknown>[] = [];
    for await (const [name, ...values] of restoreCommands(file, present)) {
      const reply = connection.call((redis) => redis.call(name, values));
      // The reply is awaited below. This keeps an early failure from counting as an unhandled rejection.
      reply.catch(() => undefined);
      queued.push(reply);
      if (queued.length === QUEUED_AT_ONCE) await Promise.all(queued.splice(0));
    }
    await Promise.all(queued);
    const results = await connection.call((redis) => redis.exec());
    const failure = results?.find(([error]) => error)?.[0];
    if (failure)
      throw new VidalError("UNAVAILABLE", `Redis refused a part (${failure.message}). Restore with --replace.`);
  });
}
