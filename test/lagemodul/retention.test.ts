import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, jest, test } from "@jest/globals";
import { createLog } from "../../common/base/log/log.js";
import { Clock } from "../../lagemodul/clock/clock.js";
import { openStore } from "../../lagemodul/storage/schema.js";
import { RetentionPurger } from "../../lagemodul/storage/retention.js";

const DAY_MS = 86_400_000;
let dir, store, clock, purger;

beforeEach(async () => {
  jest.useFakeTimers({ doNotFake: ["setImmediate", "nextTick", "performance"] });
  dir = mkdtempSync(join(tmpdir(), "vidal-retention-"));
  store = openStore(dir);
  clock = new Clock(store);
  await store.write((tx) =>
    tx.run(
      "INSERT INTO received VALUES (1, 'm', 'anna', 'bert', 'lm', 'committed', 1, NULL, NULL, ?, 1, 0)",
      Date.now(),
    ),
  );
  purger = new RetentionPurger(store, { retentionDays: 7 }, clock, createLog("test", "silent"));
});

afterEach(async () => {
  await purger.stop();
  store.close();
  jest.useRealTimers();
  rmSync(dir, { recursive: true });
});

async function rememberedAMinuteLater() {
  await jest.advanceTimersByTimeAsync(60_000);
  await store.write(() => undefined);
  return store.all("SELECT 1 FROM received").length;
}

const hear = (node, offsetMs) => clock.measureNodeOffset(node, Date.now(), Date.now() + offsetMs, Date.now());

test("an id is forgotten after its retention, also if one node says that it is too early", async () => {
  hear("a", 0);
  hear("b", -8 * DAY_MS);
  jest.setSystemTime(Date.now() + 6 * DAY_MS);
  expect([await rememberedAMinuteLater(), await rememberedAMinuteLater()]).toEqual([1, 1]);
  jest.setSystemTime(Date.now() + 2 * DAY_MS);
  expect([await rememberedAMinuteLater(), await rememberedAMinuteLater()]).toEqual([1, 0]);
});

test("a group's record is kept only while a message to it waits", async () => {
  await store.write((tx) => tx.run("INSERT INTO outbox_groups VALUES ('in use', 'a'), ('left over', 'b')"));
  await store.write((tx) =>
    tx.run("INSERT INTO outbox_texts VALUES (1, 0, NULL, 'in use', x'', ''), (2, 0, NULL, NULL, x'', '')"),
  );
  await rememberedAMinuteLater();
  expect(store.all("SELECT digest FROM outbox_groups")).toEqual([{ digest: "in use" }]);
});

test("a clock that jumps ahead of all nodes' forgets no id", async () => {
  jest.setSystemTime(Date.now() + 30 * DAY_MS);
  expect(await rememberedAMinuteLater()).toBe(1);
  for (const node of ["a", "b"]) hear(node, -30 * DAY_MS);
  expect([await rememberedAMinuteLater(), await rememberedAMinuteLater()]).toEqual([1, 1]);
});
