import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { message, openInProcessLdb, RESOURCE, useInProcessLdb } from "./in-process-ldb.js";

const scene = useInProcessLdb();
const id = { ResourceId: "05158000.000001" };
const create = () => message(RESOURCE, { ...id, CatalogueId: 1, Action: "create", RequestId: "r" });
const unavailable = (reason) => ({ code: "UNAVAILABLE", message: expect.stringMatching(reason) });

/** A link to Redis that passes the first commit on, and then lets `fail` deal with the LDB's socket. */
async function linkThatFails(fail) {
  let failed = false;
  const server = createServer((near) => {
    const far = connect(scene.redis.port(), "127.0.0.1");
    for (const socket of [near, far]) socket.on("error", () => undefined);
    near.on("close", () => far.destroy());
    near.on("data", (bytes) => {
      if (failed || !bytes.includes("eval")) return;
      failed = true;
      far
        .unpipe(near)
        .once("data", () => fail(near))
        .resume();
    });
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

test.each([
  ["cut", (socket) => socket.destroy()],
  ["silent", () => undefined],
])("a link that is %s during a write ends in an error, and the message then gets its true answer", async (_, fail) => {
  const link = await linkThatFails(fail);
  const ldb = await openInProcessLdb({ port: link.address().port, timeoutSeconds: 2 });
  try {
    const write = create();
    await expect(ldb.deliver(write)).rejects.toMatchObject(unavailable(/Redis/));
    expect(await scene.ldb.read(RESOURCE, id)).toMatchObject(id);
    expect(await until("a confirmed write", () => ldb.deliver(write))).toMatchObject([[{ type: "done" }]]);
  } finally {
    ldb.connection.close();
    link.close();
  }
});

test("while Redis is dead every message waits, and what was confirmed is there when it returns", async () => {
  const { ldb, redis } = scene;
  await ldb.deliver(create());
  await redis.supervisor.kill("redis");
  const waiting = [message(RESOURCE, { ...id, Comment: "a" }), message("vidal_adhoc/adhoc", {})];
  const results = await Promise.allSettled(waiting.map((each) => ldb.processor.handle(each)));
  expect(results.map(({ reason }) => reason)).toMatchObject([unavailable(/Check/), unavailable(/Check/)]);
  await redis.start();
  await until("the waiting messages to be handled", () => ldb.deliver(...waiting));
  expect(await ldb.list(`${RESOURCE}Filter`, { CatalogueId: [1] })).toEqual([{ ...id, CatalogueId: 1, Comment: "a" }]);
});

test("a full Redis takes no part of a change, and says what to do", async () => {
  const client = scene.redis.client();
  await client.config("SET", "maxmemory", "1");
  await expect(scene.ldb.deliver(create())).rejects.toMatchObject(unavailable(/Raise its maxmemory/));
  await client.config("SET", "maxmemory", "0");
  expect(await client.dbsize()).toBe(0);
});

test("data of a newer format are left alone", async () => {
  await scene.redis.client().set("vidal:ldb:format", "2");
  await expect(scene.ldb.deliver(create())).rejects.toMatchObject(unavailable(/format 2.*newer version/));
  expect(await scene.redis.client().dbsize()).toBe(1);
});

test("two LDBs on one Redis lose none of each other's changes", async () => {
  const second = await openInProcessLdb({ port: scene.redis.port() });
  try {
    await scene.ldb.deliver(create());
    for (let count = 1; count <= 10; count++) {
      const [a, b] = [{ NumberTotal: count }, { NumberAvailable: count }].map((data) =>
        message(RESOURCE, { ...id, ...data }),
      );
      await Promise.all([
        until("the first write", () => scene.ldb.deliver(a)),
        until("the second write", () => second.deliver(b)),
      ]);
      expect(await second.read(RESOURCE, id)).toMatchObject({ NumberTotal: count, NumberAvailable: count });
    }
  } finally {
    second.connection.close();
  }
});
