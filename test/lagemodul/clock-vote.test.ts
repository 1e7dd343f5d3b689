import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { agreedOffset } from "../../lagemodul/clock/clock.js";

const SEEDED = { seed: 2026, numRuns: 300 };
const DAY_MS = 86_400_000;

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
