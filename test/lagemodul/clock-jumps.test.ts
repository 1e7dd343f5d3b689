import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import fc from "fast-check";
import { Clock } from "../../lagemodul/clock/clock.js";
import { LARGEST_JUMP_MS } from "../../lagemodul/clock/steady-time.js";
import { openStore } from "../../lagemodul/storage/schema.js";

const MINUTE_MS = 60_000;
const trueNow = Date.now;
const onLinux = process.platform === "linux" ? test : test.skip;
let dir, store, shiftMs;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "vidal-clock-"));
  store = openStore(dir);
  shiftMs = 0;
  Date.now = () => trueNow() + shiftMs;
});

afterEach(() => {
  Date.now = trueNow;
  store.close();
  rmSync(dir, { recursive: true });
});

/** How far a time is from the true time, in whole minutes. Adding 0 turns -0 into 0. */
const minutesOff = (time) => Math.round((time - trueNow()) / MINUTE_MS) + 0;
const stored = () => store.write(() => undefined);

onLinux("steady time ignores any series of jumps, in service or between two starts", async () => {
  const jump = fc.record({ minutes: fc.integer({ min: -29, max: 29 }), restart: fc.boolean() });
  let clock = new Clock(store);
  await fc.assert(
    fc.asyncProperty(jump, async ({ minutes, restart }) => {
      await stored();
      shiftMs += minutes * MINUTE_MS;
      if (restart) clock = new Clock(store);
      expect(minutesOff(clock.steady())).toBe(0);
    }),
    { seed: 2026, numRuns: 50 },
  );
});

test("a slow clock that is put right moves neither a deadline nor the network's time", () => {
  shiftMs = -5 * MINUTE_MS;
  const clock = new Clock(store);
  const hear = (node) => clock.measureNodeOffset(node, Date.now(), trueNow(), Date.now());
  for (const node of ["a", "b"]) hear(node);
  const deadline = clock.toSteady(trueNow() + 4 * MINUTE_MS);
  shiftMs = 0;
  // Node B is unreachable now, and keeps its earlier vote.
  hear("a");
  expect(Math.round((deadline - clock.steady()) / MINUTE_MS)).toBe(4);
  expect([clock.now(), clock.toNetwork(deadline)].map(minutesOff)).toEqual([0, 4]);
  expect([...clock.nodeOffsetsMs.values()].map((ms) => minutesOff(trueNow() + ms))).toEqual([0, 0]);
});

test("a longer jump counts as time that has passed", () => {
  const clock = new Clock(store);
  shiftMs = LARGEST_JUMP_MS + MINUTE_MS;
  expect(minutesOff(clock.steady())).toBe(31);
});

test("after a reboot, time goes on as the clock says, less the earlier jumps", async () => {
  const clock = new Clock(store);
  shiftMs = 5 * MINUTE_MS;
  expect(minutesOff(clock.steady())).toBe(0);
  await stored();
  await store.write((tx) =>
    tx.run("UPDATE settings SET json = json_set(json, '$.boot', 'earlier') WHERE name = 'steadyTime'"),
  );
  shiftMs += 10 * MINUTE_MS;
  expect(minutesOff(new Clock(store).steady())).toBe(10);
});

test("a clock that is set back by hours, and then put right, moves no deadline", () => {
  const clock = new Clock(store);
  shiftMs = -120 * MINUTE_MS;
  expect(minutesOff(clock.steady())).toBe(0);
  shiftMs = 0;
  expect(minutesOff(clock.steady())).toBe(0);
});

test("a wrong year that is put right leaves steady time where it was", () => {
  const clock = new Clock(store);
  shiftMs = 365 * 24 * 60 * MINUTE_MS;
  clock.steady();
  shiftMs = 0;
  expect(minutesOff(clock.steady())).toBe(0);
});

test("a clock that is behind after a reboot does not take steady time back", async () => {
  new Clock(store).steady();
  await stored();
  await store.write((tx) =>
    tx.run("UPDATE settings SET json = json_set(json, '$.boot', 'earlier') WHERE name = 'steadyTime'"),
  );
  shiftMs = -120 * MINUTE_MS;
  expect(minutesOff(new Clock(store).steady())).toBe(0);
});
