import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { afterEach, expect, test } from "@jest/globals";
import { VidalClient } from "../../client/index.js";

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

const LOST = undefined;
const EXPIRED = [401, { code: 475, reason: "Expired.", error: "UNAUTHORIZED" }];
const BUSY = [500, { code: 491, reason: "Busy.", error: "UNAVAILABLE" }];

/**
 * Starts a stand-in for a Lagemodul that gives these answers in turn. A real one cannot be made to lose an answer, and
 * its tokens last an hour.
 */
async function answering(answers, options?) {
  const calls = [];
  let tokens = 0;
  const server = createServer(async (request, response) => {
    if (request.url.endsWith("/token")) return response.end(JSON.stringify({ token: `t${++tokens}` }));
    calls.push({ authorization: request.headers.authorization, body: await json(request) });
    const answer = answers.shift();
    if (answer === LOST) return request.socket.destroy();
    response.writeHead(answer[0]).end(JSON.stringify(answer[1]));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  const client = new VidalClient({ oid: "1.2", url, username: "els", password: "x" }, options);
  cleanUps.push(() => Promise.all([client.close(), server.close()]));
  return { client, calls, send: () => client.send("1.3", "vidal_adhoc/adhoc", { Subject: "a", MessageText: "b" }) };
}

test("a send is repeated unchanged after a lost answer, a busy Lagemodul and an expired token", async () => {
  const { send, calls } = await answering([LOST, BUSY, EXPIRED, [200, {}]], { retrySeconds: 60 });
  await send();
  expect(calls.map(({ authorization }) => authorization.slice(-2))).toEqual(["t1", "t1", "t1", "t2"]);
  expect(calls[0].body.messageId).toHaveLength(36);
  for (const { body } of calls) expect(body).toEqual(calls[0].body);
});

test.each([
  ["INVALID_PAYLOAD", [[400, { code: 464, reason: "Wrong.", error: "INVALID_PAYLOAD" }]]],
  ["UNAUTHORIZED", [EXPIRED, EXPIRED]],
])("%s is thrown without further tries", async (code, answers) => {
  const { send, calls } = await answering([...answers]);
  await expect(send()).rejects.toMatchObject({ code });
  expect(calls).toHaveLength(answers.length);
});

test.each([
  ["UNAVAILABLE", BUSY],
  ["UNREACHABLE", LOST],
])("the tries end after retrySeconds with %s, which says whether one may have worked", async (code, first) => {
  const { send } = await answering([first, ...Array(20).fill(BUSY)], { retrySeconds: 0.5 });
  await expect(send()).rejects.toMatchObject({ code });
});

test("a new group whose answer was lost is not made a second time", async () => {
  const { client, calls } = await answering([LOST, [201, {}]]);
  await expect(client.groups.create({ description: "x", members: [] })).rejects.toMatchObject({ code: "UNREACHABLE" });
  expect(calls).toHaveLength(1);
});
