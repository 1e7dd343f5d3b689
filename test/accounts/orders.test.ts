import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import fc from "fast-check";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { AuditTally } from "../../common/admin/audit/audit-tally.js";
import { Settings } from "../../common/admin/management/settings.js";
import { forThePlatform } from "../../lagemodul/management/orders.js";
import { SETTINGS } from "../../lagemodul/management/settings.js";

let dir;
beforeEach(() => void (dir = mkdtempSync(join(tmpdir(), "vidal-orders-"))));
afterEach(() => rmSync(dir, { recursive: true }));

test("whatever the platform orders, nothing is kept shorter, logged less or used longer than configured", async () => {
  const config = { dataDir: dir };
  const settings = new Settings(dir, config, SETTINGS);
  const before = structuredClone(config);
  const name = fc.constantFrom(...Object.keys(SETTINGS), "dataDir", "__proto__", "keys");
  const value = fc.oneof(fc.integer({ min: -1, max: 100 }), fc.nat(2e6), fc.constantFrom("debug", "error", null, true));
  let accepted = 0;
  const property = fc.asyncProperty(name, value, async (key, ordered) => {
    await settings.change({ [key]: ordered }, "platform").then(
      () => accepted++,
      (error) => expect(error.code).toBe("INVALID_REQUEST"),
    );
    expect(config).toMatchObject({
      dataDir: dir,
      limits: before.limits,
      logLevel: expect.stringMatching(/debug|info/),
    });
    for (const kept of ["retentionDays", "logRetentionDays"]) expect(config[kept]).toBeGreaterThanOrEqual(before[kept]);
    for (const used of Object.keys(before.keys)) expect(config.keys[used]).toBeLessThanOrEqual(before.keys[used]);
  });
  await fc.assert(property, { seed: 5, numRuns: 300 });
  expect(accepted).toBeGreaterThan(20);
  settings.close();
});

test("the operator outranks the platform, by a setting or by a new configuration", async () => {
  const settings = new Settings(dir, {}, SETTINGS);
  await settings.change({ retentionDays: 14, logLevel: "debug" }, "platform");
  await settings.change({ logLevel: "warn" });
  await expect(settings.change({ retentionDays: 20, logLevel: null }, "platform")).rejects.toThrow("operator has set");
  expect(settings.get("retentionDays")).toBe(14);
  settings.close();
  const config = { retentionDays: 60 };
  new Settings(dir, config, SETTINGS).close();
  expect(config).toMatchObject({ retentionDays: 60, logLevel: "warn" });
});

test("the platform sees why a link failed, but not why a message was turned away, nor an error's text", () => {
  const line = { time: "t", level: 40, msg: "Fixed words" };
  expect(forThePlatform({ ...line, node: "a", reason: "timeout" })).toEqual({ ...line, node: "a", reason: "timeout" });
  expect(forThePlatform({ ...line, sender: "1.2", reason: "Tote: 3", more: "x" })).toEqual({ ...line, sender: "1.2" });
  expect(JSON.stringify(forThePlatform({ ...line, msg: "Tote: 3", err: { message: "Tote: 3" } }))).not.toContain(
    "Tote",
  );
});

test("frequent events share one entry an hour, which counts every one", async () => {
  const audit = new AuditLog(dir);
  const tally = new AuditTally(audit);
  const event = { person: "1.2.3", action: "write", object: "units" };
  for (let i = 0; i < 3000; i++) {
    tally.count(event, `unit ${i % 150}`, "done", 2000 * i);
    if (i % 500 === 0) await audit.record({ person: "x", action: "between" });
  }
  await tally.stop();
  const contents = audit.query({ action: "write" }).entries.map(({ content }) => [content.count, content.items.length]);
  expect(contents).toEqual([
    [1200, 100],
    [1800, 100],
  ]);
  audit.close();
});
