/**
 * Tests the limits that keep large calls from exhausting the memory. `npm run bench -- limits` shows them under a
 * memory cap.
 */
import { EventEmitter } from "node:events";
import { Readable } from "node:stream";
import { afterEach, expect, jest, test } from "@jest/globals";
import { pino } from "pino";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import { LIMITS } from "../../common/base/limits.js";
import { LongPolls } from "../../lagemodul/delivery/inbound/long-poll.js";
import { checkReceive, checkSettle } from "../../lagemodul/routes/request-schemas.js";
import { UnsentAnswers } from "../../lagemodul/routes/unsent-answers.js";

const REF = { destination: "1.2", sequenceId: 1 };
const many = (count, value) => Array.from({ length: count }, () => value);

afterEach(() => {
  jest.useRealTimers();
});

test("the longest lists pass, and a request past them is refused by the name of its list, or by its size", () => {
  expect(checkSettle({ messages: many(2000, { ...REF, refusal: "Nein" }) }).messages).toHaveLength(2000);
  const receive = (vidal) => checkReceive({ destinations: many(500, "1.2"), vidal });
  expect(receive({ skip: many(2000, REF) }).vidal.skip).toHaveLength(2000);
  expect(() => receive({ skip: many(2001, REF) })).toThrow(`"skip" has too many items`);
  expect(() => receive({ ...many(16_000, 0) })).toThrow("more than 16000 values");
});

test("a participant with 16 MiB of unsent answers gets no more until one has left, or for 30 s", () => {
  jest.useFakeTimers();
  const unsent = new UnsentAnswers();
  const onSent = [];
  const answer = (who) => {
    unsent.checkRoom(who);
    unsent.reserve(who, LIMITS.receiveBytes, (listener) => onSent.push(listener));
  };
  for (const who of ["els", "els", "stab"]) answer(who);
  expect(() => answer("els")).toThrow("still being sent");
  onSent[0]();
  answer("els");
  expect(() => answer("els")).toThrow("still being sent");
  jest.advanceTimersByTime(30_000);
  for (const late of onSent) late();
  for (const who of ["els", "els"]) answer(who);
  expect(() => answer("els")).toThrow("still being sent");
});

test("a waiting receive counts once more for every 100 entries of its lists", async () => {
  const polls = new LongPolls(new EventEmitter());
  const hangUps = [];
  const poll = (listed) =>
    polls.waitForItems({
      owners: ["1.2"],
      listed,
      waitMs: 60_000,
      read: () => [],
      onHangUp: (end) => hangUps.push(end),
    });
  for (const [count, listed] of [
    [100, 1900],
    [2000, 99],
  ]) {
    const waiting = many(count, listed).map(poll);
    await expect(poll(1)).rejects.toThrow("Too many receive calls are waiting");
    for (const end of hangUps.splice(0)) end();
    expect(await Promise.all(waiting)).toEqual(many(count, []));
  }
});

test("a large answer leaves in pieces, whole and with its length", async () => {
  const { routes } = new JsonServer(undefined, pino({ level: "silent" }), 1000);
  const text = "Düssel 😀 ".repeat(50_000);
  let sent;
  routes.addHook("onSend", async (_request, _reply, answer) => (sent = answer));
  routes.get("/", () => ({ text }));
  const { headers, body } = await routes.inject("/");
  expect(sent).toBeInstanceOf(Readable);
  expect(body === JSON.stringify({ text })).toBe(true);
  expect(headers).toMatchObject({
    "content-type": "application/json; charset=utf-8",
    "content-length": String(Buffer.byteLength(body)),
  });
});
