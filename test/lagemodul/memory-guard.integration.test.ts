/** The memory guard on real sockets, with a small budget. `npm run bench -- crowd` measures a whole Lagemodul. */
import { Agent, request } from "node:http";
import { text } from "node:stream/consumers";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { pino } from "pino";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import { CONNECTION_BYTES, MemoryBudget } from "../../lagemodul/routes/memory-budget.js";
import { MemoryGuard } from "../../lagemodul/routes/memory-guard.js";
import { until } from "../support/until.js";

const KIB = 1024;
const BOUND = 4096 * KIB;
const BODY_LIMIT = 1024 * KIB;
const NO_ROOM = {
  status: 500,
  retryAfter: "1",
  body: { code: 491, reason: expect.stringContaining("no memory left") },
};

let budget, servers, agent, inWork, handled;

/** Starts a server behind the guard. Its route `/slow` stays in work until the test ends that. */
async function listen(memory) {
  const server = new JsonServer(undefined, pino({ level: "silent" }), BODY_LIMIT);
  const { routes } = server;
  memory.watch(routes);
  routes.addHook("onRequest", async (incoming, reply) => memory.admit(incoming, reply, incoming.headers.caller));
  routes.post("/quick", ({ body }) => ({ handled: handled.push(String(body).length) }));
  routes.post("/slow", () => new Promise((resolve) => inWork.push(() => resolve({}))));
  routes.get("/inbox", (incoming) => {
    memory.requireRoomForMessage(incoming);
    return {};
  });
  routes.get("/large", () => ({ text: "x".repeat(500 * KIB) }));
  await server.listen({ host: "127.0.0.1", port: 0 });
  return server;
}

function call(caller, path, bytes = 0, { server = servers[0], chunked = false, stall = false } = {}) {
  const { port } = server.routes.server.address();
  const body = bytes > 0 ? JSON.stringify("x".repeat(bytes)) : "";
  const headers = { caller, "content-type": "application/json", ...(!chunked && { "content-length": body.length }) };
  return new Promise((resolve) => {
    const options = { host: "127.0.0.1", port, path, agent, headers, method: body ? "POST" : "GET" };
    const outgoing = request(options, async (answer) => {
      const { "retry-after": retryAfter, connection } = answer.headers;
      resolve({ status: answer.statusCode, retryAfter, connection, body: JSON.parse(await text(answer)) });
    });
    outgoing.on("error", () => resolve("closed")).write(stall ? body.slice(0, 1) : body);
    if (!stall) outgoing.end();
  });
}

async function fillWithSlowRequests() {
  const answers = ["a", "b"].map((caller) => call(caller, "/slow", 220 * KIB));
  await until("both to be in work", () => inWork.length === 2);
  return { answers };
}

beforeEach(async () => {
  budget = new MemoryBudget(BOUND);
  const memory = new MemoryGuard(budget);
  servers = [await listen(memory), await listen(memory)];
  agent = new Agent({ keepAlive: true });
  inWork = [];
  handled = [];
});

afterEach(async () => {
  agent.destroy();
  for (const end of inWork) end();
  await Promise.all(servers.map((server) => server.close()));
  await until("all memory to come back", () => budget.usedBytes === 0);
});

test("what does not fit beside others' requests is refused unhandled, at any port, while a small one passes", async () => {
  const { answers } = await fillWithSlowRequests();
  expect(await call("c", "/quick", 220 * KIB)).toMatchObject(NO_ROOM);
  expect(await call("c", "/quick", 220 * KIB, { chunked: true })).toMatchObject(NO_ROOM);
  expect(await call("peer", "/quick", 220 * KIB, { server: servers[1] })).toMatchObject(NO_ROOM);
  expect(await call("c", "/large")).toMatchObject(NO_ROOM);
  expect(await call("calm", "/quick", 2 * KIB)).toMatchObject({ status: 200 });
  expect(await call("calm", "/quick", 3 * KIB, { chunked: true })).toMatchObject({ status: 200 });
  expect(handled).toEqual([2 * KIB, 3 * KIB]);

  for (const end of inWork) end();
  expect(await Promise.all(answers)).toMatchObject([{ status: 200 }, { status: 200 }]);
  expect(await call("c", "/quick", 220 * KIB, { chunked: true })).toMatchObject({ status: 200 });
  expect(await call("c", "/large")).toMatchObject({ status: 200 });
});

test("a body of undeclared length past the limit is refused for its size", async () => {
  const answer = await call("els", "/quick", 5 * BODY_LIMIT, { chunked: true });
  expect(answer).toMatchObject({ body: { code: 460, reason: expect.stringContaining("larger than") } });
});

test("a body in work stays counted after its client has hung up", async () => {
  await fillWithSlowRequests();
  agent.destroy();
  const connections = () => new Promise((resolve) => servers[0].routes.server.getConnections((_, n) => resolve(n)));
  await until("the server to notice", async () => (await connections()) === 0);
  expect(await call("c", "/quick", 220 * KIB)).toMatchObject(NO_ROOM);
});

test("flooders that stall in mid-request are refused or closed, and a small request still passes", async () => {
  const count = (3 * BOUND) / CONNECTION_BYTES;
  const ended = [];
  for (let i = 0; i < count; i++)
    call(`flooder ${i % 8}`, "/quick", KIB, { stall: true }).then((end) => ended.push(end));
  await until("those beyond the bound to end", () => ended.length >= count - BOUND / CONNECTION_BYTES);
  expect(await call("calm", "/quick", 2 * KIB)).toMatchObject({ status: 200 });
  expect(budget.usedBytes).toBeLessThanOrEqual(BOUND);
  for (const end of ended.filter((each) => each !== "closed")) expect(end).toMatchObject(NO_ROOM);
});

test("a refused caller that has more than its share loses the connection after the answer", async () => {
  await fillWithSlowRequests();
  expect(await call("c", "/large")).toMatchObject({ ...NO_ROOM, connection: undefined });
  expect(await call("a", "/large")).toMatchObject({ ...NO_ROOM, connection: "close" });
});

test("only a caller with more than its share is refused before its inbox is read", async () => {
  await fillWithSlowRequests();
  expect(await call("calm", "/inbox")).toMatchObject({ status: 200 });
  expect(await call("a", "/inbox")).toMatchObject(NO_ROOM);
});
