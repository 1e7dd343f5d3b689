import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { LIMITS } from "../../common/base/limits.js";
import { agreedOffset } from "../../lagemodul/clock/clock.js";
import { decideRetransmission, newTimer } from "../../lagemodul/delivery/outbound/retransmit-timer.js";
import { packParcels } from "../../lagemodul/delivery/outbound/parcels.js";

const SEEDED = { seed: 2026, numRuns: 300 };
const DAY_MS = 86_400_000;

test("packing loses nothing, mixes nothing, and keeps each sender's order towards each recipient", () => {
  const message = fc.record({
    source: fc.constantFrom("1", "2"),
    type: fc.constantFrom("a", "a", "a", "b"),
    recipients: fc.subarray(["7", "8", "9"], { minLength: 1 }),
  });
  const flows = (messages) => {
    const byPair = {};
    for (const { id, source, recipients } of messages)
      for (const to of recipients) (byPair[`${source}>${to}`] ??= []).push(id);
    return byPair;
  };
  fc.assert(
    fc.property(fc.array(message, { maxLength: 200, size: "max" }), (drawn) => {
      const messages = drawn.map((each, id) => ({ ...each, id, destination: each.recipients.join("."), text: "{}" }));
      const parcels = packParcels(messages);
      expect(flows(parcels.flatMap((parcel) => parcel.messages))).toEqual(flows(messages));
      const likeness = ({ source, type, recipients }) => [source, type, recipients].join();
      expect(parcels.every((parcel) => parcel.messages.every((each) => likeness(each) === likeness(parcel)))).toBe(
        true,
      );
    }),
    SEEDED,
  );
});

test("a run of like messages shares envelopes", () => {
  const messages = Array.from({ length: 100 }, (_, id) => ({
    id,
    source: "1",
    type: "a",
    recipients: [`${id % 2}`],
    text: "{}",
  }));
  expect(packParcels(messages).map((parcel) => parcel.messages.length)).toEqual([50, 50]);
  expect(packParcels(messages.map((each) => ({ ...each, recipients: ["0"] })))[0].messages).toHaveLength(
    LIMITS.messagesPerEnvelope,
  );
});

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

test("any one wrong clock among a Lagemodul and two nodes is outvoted", () => {
  const error = fc.integer({ min: 2000, max: 3_600_000 }).chain((ms) => fc.constantFrom(ms, -ms));
  fc.assert(
    fc.property(error, (ms) => {
      expect(agreedOffset([-ms, -ms])).toBe(-ms);
      expect(agreedOffset([ms, 3])).toBe(0);
      expect(agreedOffset([-3, ms])).toBe(0);
      expect(agreedOffset([ms])).toBe(ms);
    }),
    SEEDED,
  );
  expect(agreedOffset([])).toBe(0);
  expect(agreedOffset([-30 * DAY_MS, -30 * DAY_MS])).toBe(-6 * 3_600_000);
});
