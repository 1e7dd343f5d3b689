import type { RedisConnection } from "./redis-connection.js";

const SAFE_SETTINGS = [
  { name: "appendonly", safe: "yes", risk: "A restart of Redis loses confirmed changes" },
  { name: "appendfsync", safe: "always", risk: "A power cut loses confirmed changes" },
  { name: "no-appendfsync-on-rewrite", safe: "no", risk: "A power cut during a rewrite loses confirmed changes" },
  { name: "maxmemory-policy", safe: "noeviction", risk: "Redis may evict records when its memory is full" },
];

/** One sentence for each setting of this Redis that would lose or evict data. */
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
