import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { message, openInProcessLdb, RESOURCE } from "./in-process-ldb.js";
import { useRedis } from "./redis-servers.js";

const redis = useRedis();
const REPLICAS = ["replica-1", "replica-2"];
const create = (number) =>
  message(RESOURCE, {
    ResourceId: `05158000.${String(number).padStart(6, "0")}`,
    CatalogueId: 1,
    Action: "create",
    RequestId: "r",
  });
let ldb;

beforeAll(async () => {
  await Promise.all(REPLICAS.map((name) => redis.start(name, { replicaOf: redis.port() })));
  await until(
    "both replicas",
    async () => (await redis.client().info("replication")).match(/state=online/g).length === 2,
  );
});
afterAll(() => ldb?.connection.close());

test("a change is not confirmed until a replica has it, also when it is tried again", async () => {
  ldb = await openInProcessLdb({ port: redis.port(), waitForReplicas: 1, timeoutSeconds: 2 });
  const write = create(0);
  for (const name of REPLICAS) redis.supervisor.signal(name, "SIGSTOP");
  try {
    for (let attempt = 0; attempt < 2; attempt++) {
      await expect(ldb.deliver(write)).rejects.toMatchObject({ code: "UNAVAILABLE" });
    }
  } finally {
    for (const name of REPLICAS) redis.supervisor.signal(name, "SIGCONT");
  }
  expect(await until("a confirmed write", () => ldb.deliver(write))).toMatchObject([[{ type: "done" }]]);
  ldb.connection.close();
});

test("when the primary dies amid writes, Sentinel's new primary has every confirmed change", async () => {
  await redis.startSentinel("sentinel", { primary: { name: "ldb", port: redis.port() }, quorum: 1, downAfterMs: 1500 });
  await until("Sentinel to know both replicas", async () => {
    const replicas = await redis.client("sentinel").call("SENTINEL", "REPLICAS", "ldb");
    return replicas.filter((fields) => fields[fields.indexOf("master-link-status") + 1] === "ok").length === 2;
  });
  const addresses = [{ host: "127.0.0.1", port: redis.port("sentinel") }];
  ldb = await openInProcessLdb({ sentinel: { name: "ldb", addresses }, timeoutSeconds: 4 });

  const confirmed = [];
  const writeOneMore = async () => {
    const write = create(confirmed.length + 1);
    expect(await until("a confirmed write", () => ldb.deliver(write))).toMatchObject([[{ type: "done" }]]);
    confirmed.push(write.data.ResourceId);
  };
  while (confirmed.length < 20) await writeOneMore();
  const killed = redis.supervisor.kill("redis");
  while (confirmed.length < 40) await writeOneMore();
  await killed;

  const items = await until("the list of resources", () => ldb.list(`${RESOURCE}Filter`, { CatalogueId: [1] }));
  expect(items.map((item) => item.ResourceId)).toEqual(expect.arrayContaining(confirmed));
}, 120_000);
