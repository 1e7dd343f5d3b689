import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { LIMITS } from "../../common/base/limits.js";
import { packParcels } from "../../lagemodul/delivery/outbound/parcels.js";

const SEEDED = { seed: 2026, numRuns: 300 };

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
