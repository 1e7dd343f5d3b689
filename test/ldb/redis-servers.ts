import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll } from "@jest/globals";
import { Redis } from "ioredis";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { redisSpec, sentinelSpec } from "../../cli/external-servers/redis.js";
import { findServers } from "../../cli/external-servers/find-servers.js";

export const PASSWORD = "only-for-this-test";

/** Real Redis servers for one test file. The one named "redis" runs from the start. */
export function useRedis() {
  const supervisor = new Supervisor();
  const dir = mkdtempSync(join(tmpdir(), "vidal-ldb-"));
  const names = [];
  const clients = new Map();
  let servers, firstPort;

  const port = (name = "redis") => firstPort + (names.includes(name) ? names.indexOf(name) : names.push(name) - 1);
  const common = (name) => {
    const logFile = join(dir, `${name}.log`);
    return { servers, name, dir: join(dir, name), logFile, port: port(name), password: PASSWORD };
  };
  const redis = {
    dir,
    port,
    supervisor,
    start: (name = "redis", options = {}) => supervisor.start(redisSpec({ ...common(name), ...options })),
    startSentinel: (name, options) => supervisor.start(sentinelSpec({ ...common(name), ...options })),
    /** A connection of the test's own. */
    client(name = "redis") {
      if (!clients.has(name)) {
        const options = { host: "127.0.0.1", port: port(name), password: PASSWORD, protocol: 2 };
        const client = new Redis({ ...options, retryStrategy: () => 50, maxRetriesPerRequest: null });
        clients.set(
          name,
          client.on("error", () => undefined),
        );
      }
      return clients.get(name);
    },
  };

  beforeAll(async () => {
    [servers, firstPort] = await Promise.all([findServers(() => undefined), freePortRange(10)]);
    await redis.start();
  }, 300_000);
  afterAll(async () => {
    for (const client of clients.values()) client.disconnect();
    await supervisor.stopAll();
    rmSync(dir, { recursive: true, force: true });
  });
  return redis;
}
