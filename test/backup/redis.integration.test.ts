import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, test } from "@jest/globals";
import { restoreBackup } from "../../cli/backup/restore.js";
import { takeBackup } from "../../cli/backup/take.js";
import { copyFromRedis, copyIntoRedis } from "../../ldb/storage/redis-backup.js";
import { openInProcessLdb, RESOURCE } from "../ldb/in-process-ldb.js";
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

describe("the copy of a busy LDB", () => {
  const config = () => ({ host: "127.0.0.1", port: redis.port(), password: PASSWORD, timeoutSeconds: 30 });
  const file = join(redis.dir, "copy.jsonl");
  const filler = Array.from({ length: 10_000 }, (_, i) => [`vidal:ldb:units:${i}`, "{}"]);
  beforeEach(() => redis.client().multi().flushall().mset(filler.flat()).exec());

  /** Takes a copy while `write` runs over and over. */
  async function copyDuring(write) {
    let copying = true;
    const copied = copyFromRedis(config(), file).finally(() => (copying = false));
    copied.catch(() => undefined);
    for (let count = 0; copying; count++) await write(count);
    return copied;
  }

  test("is of one moment, and no write is refused meanwhile", async () => {
    const ldb = await openInProcessLdb({ port: redis.port() });
    await copyDuring(async (count) => {
      const ResourceId = `05158000.${String(count).padStart(6, "0")}`;
      expect(await ldb.write(RESOURCE, { ResourceId, CatalogueId: 1 })).toBe("done");
    }).finally(() => ldb.connection.close());
    await copyIntoRedis(config(), file, async () => undefined);
    const client = redis.client();
    const records = (await client.keys("vidal:ldb:resources:*")).length;
    expect(await client.zlexcount("vidal:ldb:index:resources", "[id|", "[id|~")).toBe(records);
    expect(await client.keys("vidal:ldb:note:outcome:*")).toHaveLength(records);
    expect(await client.keys("vidal:ldb:units:*")).toHaveLength(filler.length);
    expect(await client.exists("vidal:ldb:hold")).toBe(0);
  });

  test("fails if something was committed all the same", async () => {
    const commit = (count) => redis.client().set("vidal:ldb:revision", count);
    await expect(copyDuring(commit)).rejects.toThrow("changed while they were copied");
  });

  test("is not restored in part if its file breaks off", async () => {
    writeFileSync(file, `${'["vidal:ldb:note:a","1",5000]\n'.repeat(200)}["vidal`);
    await expect(copyIntoRedis(config(), file, async () => undefined)).rejects.toThrow();
    expect(await redis.client().dbsize()).toBe(filler.length);
  });
});
