import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { LDB } from "./in-process-ldb.js";
import { PASSWORD, useRedis } from "./redis-servers.js";

const redis = useRedis();
let child;

/** Runs `vidal ldb` with a Lagemodul that is away. */
function run(redisConfig) {
  const file = join(redis.dir, "ldb.json");
  const lagemodul = { oid: LDB, url: `https://127.0.0.1:${redis.port("lagemodul")}`, username: "ldb", password: "x" };
  writeFileSync(
    file,
    JSON.stringify({ dataDir: "data", lagemodul, redis: { port: redis.port(), password: PASSWORD, ...redisConfig } }),
  );
  child = spawn(process.execPath, ["dist/cli/main.js", "ldb", "--config", file]);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  return {
    says: (text) => until("the output of the LDB", () => output.includes(text) && output),
    ended: once(child, "close").then(([code]) => ({ code, output })),
  };
}
afterEach(() => void child.kill("SIGKILL"));

test("it starts while Redis and its Lagemodul are away, finds Redis later, and stops in order", async () => {
  const ldb = run({ port: redis.port("late") });
  expect(await ldb.says("Ready")).toContain("Redis cannot be used");
  await redis.start("late");
  await ldb.says("Connected to Redis");
  child.kill("SIGTERM");
  expect(await ldb.ended).toEqual({ code: 0, output: expect.not.stringMatching(/redis\.conf|only-for-this-test/) });
});

test("it warns of each setting that would lose or evict data", async () => {
  await redis.client().config("SET", "appendfsync", "everysec");
  await redis.client().config("SET", "maxmemory-policy", "allkeys-lru");
  const output = await run().says("maxmemory-policy noeviction");
  expect(output).toContain("appendfsync always");
  expect(output).not.toContain("appendonly");
});

test("it refuses a wrong password, an unknown key and data of a newer format", async () => {
  const refusal = (reason) => ({ code: 1, output: expect.stringMatching(reason) });
  expect(await run({ password: "wrong" }).ended).toEqual(refusal(/Check redis.username and redis.password/));
  expect(await run({ waitForReplica: 1 }).ended).toEqual(refusal(/did you mean "waitForReplicas"/));
  await redis.client().set("vidal:ldb:format", "2");
  expect(await run().ended).toEqual(refusal(/format 2/));
});
