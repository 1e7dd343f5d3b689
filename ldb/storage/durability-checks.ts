/**
 * Checks whether Redis is set up to keep what the LDB confirms. The LDB answers `done` and commits a message as soon as
 * Redis has answered, and nobody sends that change again. This is safe only if Redis syncs each write to its
 * append-only file before it answers, also while it rewrites that file, and if it never evicts keys to make room.
 *
 * The LDB cannot enforce these settings, and some hosted services do not reveal them. So it warns in its log and goes
 * on. It checks at every connection, since a failover may lead to a server with other settings.
 */
import type { RedisConnection } from "./redis-connection.js";

const SAFE_SETTINGS = [
  { name: "appendonly", safe: "yes", risk: "A restart of Redis loses confirmed changes" },
  { name: "appendfsync", safe: "always", risk: "A power cut loses confirmed changes" },
  { name: "no-appendfsync-on-rewrite", safe: "no", risk: "A power cut during a rewrite loses confirmed changes" },
  { name: "maxmemory-policy", safe: "noeviction", risk: "Redis may evict records when its memory is full" },
];

/** Returns one warning for each setting that is unsafe or cannot be read. */
export async function durabilityWarnings(connection: RedisConnection): Promise<string[]> {
  const warnings = SAFE_SETTINGS.map(async ({ name, safe, risk }) => {
    // Hosted Redis services often disable CONFIG.
    const reply = await connection.call((redis) => redis.config("GET", name)).catch(() => []);
    const [, value] = reply as (string | undefined)[];
    if (value === undefined) return [`Redis does not tell its ${name}. Make sure that it is "${safe}".`];
    return value === safe ? [] : [`${risk}: ${name} is "${value}". Set "${name} ${safe}" in redis.conf.`];
  });
  return (await Promise.all(warnings)).flat();
}
