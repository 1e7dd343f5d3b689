import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { Redis } from "ioredis";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { redisSpec, sentinelSpec } from "../../cli/external-servers/redis.js";
import { findServers } from "../../cli/external-servers/find-servers.js";
import { until } from "../support/until.js";

const password = "Geheim+/=#1";
const awkwardPassword = 'Geheim "ü" \\ \nport 1';
const servers = await findServers(() => {});
let root, supervisor, firstPort;

beforeEach(async () => {
  root = mkdtempSync(join(tmpdir(), "vidal Düren "));
  supervisor = new Supervisor();
  firstPort = await freePortRange(3);
});

afterEach(async () => {
  await supervisor.stopAll();
  rmSync(root, { recursive: true });
});

function options(name, offset) {
  return {
    servers,
    name,
    dir: join(root, name),
    logFile: join(root, `${name}.log`),
    port: firstPort + offset,
    password,
  };
}

async function ask(server, command, ...args) {
  const client = new Redis({
    host: "127.0.0.1",
    port: server.port,
    password: server.password,
    enableReadyCheck: false,
  });
  client.on("error", () => {});
  return client.call(command, ...args).finally(() => client.disconnect());
}

test("Redis demands its password, keeps it to itself, and keeps a write across SIGKILL", async () => {
  const redis = { ...options("redis", 0), password: awkwardPassword };
  const spec = redisSpec(redis);
  await supervisor.start(spec);
  await expect(ask({ port: redis.port }, "get", "unit")).rejects.toThrow("NOAUTH");
  expect(await ask(redis, "config", "get", "appendfsync")).toEqual(["appendfsync", "always"]);
  await ask(redis, "set", "unit", "HLF 20");

  await supervisor.kill("redis");
  await supervisor.start(spec);
  expect(await ask(redis, "get", "unit")).toBe("HLF 20");
  expect(spec.args.join() + readFileSync(redis.logFile, "utf8")).not.toContain("Geheim");
  expect(() => redisSpec({ ...redis, password: "" })).toThrow("needs a password");
});

test("Sentinel promotes the replica, and both remember that after a restart", async () => {
  const [primary, replica, sentinel] = ["primary", "replica", "sentinel"].map(options);
  const followers = [
    redisSpec({ ...replica, replicaOf: primary.port }),
    sentinelSpec({ ...sentinel, primary: { name: "ldb", port: primary.port }, quorum: 1, downAfterMs: 1000 }),
  ];
  await supervisor.start(redisSpec(primary));
  await ask(primary, "set", "unit", "HLF 20");
  await supervisor.start(followers[0]);
  await until(
    "the replica to have the value",
    async () => (await ask(replica, "get", "unit").catch(() => null)) === "HLF 20",
  );
  await supervisor.start(followers[1]);
  await until("the sentinel to know the replica", async () =>
    (await ask(sentinel, "sentinel", "replicas", "ldb")).flat().includes("ok"),
  );

  await supervisor.kill("primary");
  await until("the failover", () => readFileSync(sentinel.logFile, "utf8").includes("+switch-master"));
  for (const spec of followers) {
    await supervisor.stop(spec.name);
    await supervisor.start(spec);
  }
  expect(await ask(sentinel, "sentinel", "get-master-addr-by-name", "ldb")).toEqual(["127.0.0.1", `${replica.port}`]);
  expect((await ask(replica, "role"))[0]).toBe("master");
  expect(await ask(replica, "get", "unit")).toBe("HLF 20");
});

test("a password that Sentinel could not read back is refused", () => {
  const sentinel = { ...options("sentinel", 0), primary: { name: "ldb", port: 1 }, quorum: 1 };
  expect(() => sentinelSpec({ ...sentinel, password: awkwardPassword })).toThrow("without spaces, quotes");
});
