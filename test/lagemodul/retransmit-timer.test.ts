import { expect, test } from "@jest/globals";
import { decideRetransmission, newTimer } from "../../lagemodul/delivery/outbound/retransmit-timer.js";

const DAY_MS = 86_400_000;

/** The times at which a message that gets no receipt is retransmitted. */
function retransmitTimes(present, untilMs) {
  const times = [];
  for (let timer = newTimer(250); timer.checkAt < untilMs;) {
    const now = timer.checkAt;
    const next = decideRetransmission(timer, {
      now,
      oldestId: 1,
      offeredAt: times.at(-1) ?? 0,
      timeoutMs: 1000,
      present,
    });
    if (next.trial) times.push(now);
    timer = next.timer;
  }
  return times;
}

test("a recipient that is connected is offered a message again after a second, and then ever more rarely", () => {
  expect(retransmitTimes(true, 20_000)).toEqual([1000, 2000, 4000, 8000, 16_000]);
});

test("a recipient that is away for a day gets a handful of copies, none of them in the first minute", () => {
  const times = retransmitTimes(false, DAY_MS);
  expect(times[0]).toBe(60_000);
  expect(times.length).toBeLessThanOrEqual(10);
});

test("a backlog that drains is not offered again, however old it is", () => {
  let timer = newTimer(DAY_MS);
  for (let oldestId = 1; oldestId < 100; oldestId++) {
    const next = decideRetransmission(timer, {
      now: timer.checkAt,
      oldestId,
      offeredAt: 0,
      timeoutMs: 1000,
      present: true,
    });
    expect(next).toMatchObject({ trial: false, overtaken: 0 });
    timer = next.timer;
  }
});
