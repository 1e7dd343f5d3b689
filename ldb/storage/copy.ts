/** The LDB's keys as lines of JSON, which any version of Redis can take back. */
import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { VidalError } from "../../common/errors/error.js";
import type { RedisConfig } from "../config.js";
import { RedisConnection } from "./connection.js";

const PATTERN = "vidal:ldb:*";
const TIMEOUT_SECONDS = 300;
const PER_COMMAND = 1000;

/** A text, or an index's members. A note has the milliseconds it still had to live; other keys have -1. */
type Line = [key: string, value: string | string[], ttlMs: number];

/** Redis runs a script as a whole, so no change falls between two keys. */
const READ_ALL = `
local lines = {}
for i, key in ipairs(redis.call('KEYS', ARGV[1])) do
  local index = redis.call('TYPE', key).ok == 'zset'
  lines[i] = {key, index and redis.call('ZRANGE', key, 0, -1) or redis.call('GET', key), redis.call('PTTL', key)}
end
return lines`;

function* chunksOf<T>(items: T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += PER_COMMAND) yield items.slice(start, start + PER_COMMAND);
}

function* commandsFor([key, value, ttlMs]: Line): Generator<string[]> {
  if (typeof value === "string") yield ["set", key, value, ...(ttlMs < 0 ? [] : ["PX", String(ttlMs + 1)])];
  else for (const members of chunksOf(value)) yield ["zadd", key, ...members.flatMap((member) => ["0", member])];
}

async function withRedis<T>(config: RedisConfig, work: (connection: RedisConnection) => Promise<T>): Promise<T> {
  const connection = new RedisConnection({ ...config, timeoutSeconds: TIMEOUT_SECONDS });
  try {
    await connection.firstAttempt();
    return await work(connection);
  } finally {
    connection.close();
  }
}

export async function copyFromRedis(config: RedisConfig, file: string): Promise<void> {
  const lines = (await withRedis(config, (connection) =>
    connection.call((redis) => redis.eval(READ_ALL, 0, PATTERN)),
  )) as Line[];
  const texts = [...chunksOf(lines)].map((some) => some.map((line) => `${JSON.stringify(line)}\n`).join(""));
  await writeFile(file, texts, { mode: 0o600, flush: true });
}

/** Replaces the LDB's keys in one transaction. If there are any, `beforeReplacing` runs first, and may refuse. */
export function copyIntoRedis(config: RedisConfig, file: string, beforeReplacing: () => Promise<void>): Promise<void> {
  return withRedis(config, async (connection) => {
    const present = await connection.call((redis) => redis.keys(PATTERN));
    if (present.length > 0) await beforeReplacing();
    const commands = [...chunksOf(present)].map((keys) => ["del", ...keys]);
    for await (const line of createInterface(createReadStream(file))) {
      commands.push(...commandsFor(JSON.parse(line) as Line));
    }
    const results = await connection.call((redis) => redis.multi(commands).exec());
    const fault = results?.find(([error]) => error)?.[0];
    if (fault) throw new VidalError("UNAVAILABLE", `Redis refused a part (${fault.message}). Restore with --replace.`);
  });
}
