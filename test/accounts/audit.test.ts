import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { VidalError } from "../../common/base/errors.js";

const DAY_MS = 86_400_000;
const EVENT = { person: "betrieb", action: "change", object: "rules" };
let dir, now, days, audit;
const open = () => new AuditLog(dir, { retentionDays: () => days, now: () => now });

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "vidal-audit-"));
  [now, days] = [Date.parse("2026-07-14T01:00:00Z"), 100];
  audit = open();
});
afterEach(() => {
  audit.close();
  rmSync(dir, { recursive: true });
});

test("the entry is on disk before the change, and gets its outcome afterwards", async () => {
  const other = open();
  await audit.during(EVENT, () => expect(other.query().entries).toMatchObject([{ ...EVENT, outcome: "unknown" }]));
  const failing = audit.during(EVENT, () => Promise.reject(new VidalError("CONFLICT", "Taken.")));
  await expect(failing).rejects.toThrow("Taken.");
  expect(other.query().entries).toMatchObject([
    { outcome: "failed", reason: "Taken." },
    { outcome: "done", time: "2026-07-14T01:00:00.000Z" },
  ]);
  other.close();
  await expect(other.during(EVENT, () => Promise.reject(new Error("it ran")))).rejects.toThrow("stopping");
});

test("secrets are left out at any depth, and long content is kept as beginning and digest", async () => {
  const pem = "-----BEGIN PRIVATE KEY-----";
  await audit.record({ ...EVENT, content: { name: "x", list: [{ newPassword: "p", code: "1" }], pem } });
  await audit.record({ ...EVENT, content: "x".repeat(100_000) });
  expect(audit.query().entries.map((entry) => entry.content)).toEqual([
    { beginning: expect.stringMatching(/^"x+$/), characters: 100_002, sha256: expect.any(String) },
    { name: "x", list: [{ newPassword: "(secret)", code: "(secret)" }], pem: "(secret)" },
  ]);
});

test("a flood of refusals is counted, and hides neither changes nor another person's refusal", async () => {
  await Promise.all(
    Array.from({ length: 5000 }, () => audit.recordDenied({ person: "(unknown)", action: "signIn" }, "No.")),
  );
  await audit.recordDenied(EVENT, "No.");
  await audit.record(EVENT);
  audit.close();
  audit = open();
  expect(audit.query({ person: "(unknown)", limit: 1000 }).entries).toHaveLength(101);
  expect(audit.query({ action: "furtherAttempts" }).entries[0].content).toEqual({ count: 4900 });
  expect(audit.query({ person: "betrieb" }).entries.map((entry) => entry.outcome)).toEqual(["done", "denied"]);
});

test("entries are kept for the set time and never under 90 days, and pages hold each once", async () => {
  for (let day = 0; day < 120; day++, now += DAY_MS) await audit.record({ ...EVENT, content: day });
  const kept = () => {
    const found = [];
    for (let page = audit.query({ limit: 7 }); ; page = audit.query({ limit: 7, before: page.next })) {
      found.push(...page.entries.map((entry) => entry.content));
      if (!page.next) return found;
    }
  };
  expect(kept()).toEqual(Array.from({ length: 101 }, (_, i) => 119 - i));
  days = 1;
  await audit.record({ ...EVENT, content: 120 });
  expect(kept().at(-1)).toBe(30);
  const day = { from: "2026-09-01T00:00+02:00", until: "2026-09-02T00:00+02:00" };
  expect(audit.query(day).entries).toMatchObject([{ time: "2026-09-01T01:00:00.000Z" }]);
});

test("a clock that jumps years ahead deletes nothing, and once it is set back the retention holds again", async () => {
  const start = now;
  const record = (day) => {
    now = start + day * DAY_MS;
    return audit.record({ ...EVENT, content: day });
  };
  const oldest = () => Math.min(...audit.query({ limit: 1000 }).entries.map(({ content }) => content));
  for (const day of [0, 1, 2, 4000, 4001]) await record(day);
  expect(oldest()).toBe(0);
  for (let day = 3; day <= 110; day++) await record(day);
  expect(oldest()).toBe(10);
});
