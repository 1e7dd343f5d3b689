import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { restoreBackup } from "../../cli/backup/restore.js";
import { takeBackup } from "../../cli/backup/take.js";
import { PASSWORD, useRedis } from "../ldb/redis-servers.js";
import { useHosts } from "./fixture.js";

const redis = useRedis();
const newHost = useHosts();

test("the LDB's keys come back with their indexes and lifetimes, and replace others only on request", async () => {
  const host = await newHost({ redis: { port: redis.port(), password: PASSWORD } });
  const client = redis.client();
  const members = Array.from({ length: 2500 }, (_, i) => `05158000\u0000Löschzug ${i}`).sort();
  await client.set("vidal:ldb:units:1", '{"name":"Löschzug\u2028\n1"}');
  await client.set("vidal:ldb:note:a", "1", "EX", 5000);
  await client.zadd("vidal:ldb:index:units", ...members.flatMap((member) => [0, member]));
  const { file } = await takeBackup(host.options);

  await client.flushall();
  await client.mset("vidal:ldb:units:2", "newer", "another:program", "its own");
  const to = join(host.dir, "restored");
  await expect(restoreBackup(file, { key: host.key, to })).rejects.toThrow("Redis holds an LDB's data. Add --replace");
  expect(await client.dbsize()).toBe(2);

  const { movedAside } = await restoreBackup(file, { key: host.key, to, replace: true });
  expect(await client.mget("vidal:ldb:units:1", "vidal:ldb:units:2", "another:program")).toEqual([
    '{"name":"Löschzug\u2028\n1"}',
    null,
    "its own",
  ]);
  expect(await client.zrange("vidal:ldb:index:units", 0, -1)).toEqual(members);
  expect(await client.ttl("vidal:ldb:note:a")).toBeGreaterThan(4000);
  expect(await client.ttl("vidal:ldb:units:1")).toBe(-1);
  expect(readFileSync(join(to, `redis.jsonl${movedAside}`), "utf8")).toBe('["vidal:ldb:units:2","newer",-1]\n');
});
