import { appendFileSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { LogFiles } from "../../common/base/log/log-files.js";
import { whereabouts } from "../../common/observe/trace/whereabouts.js";

const DAY_MS = 86_400_000;
const START = Date.parse("2026-07-14T21:05:00Z");
const settings = { logRetentionDays: 30, logMegabytesPerDay: 1 };
let folder;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), "vidal-logs-"))));
afterEach(() => rmSync(folder, { recursive: true }));

test("a day's file is kept for the whole retention, and then deleted", () => {
  const files = new LogFiles(folder, settings);
  for (let day = 0; day <= 30; day++) files.write("{}\n", false, START + day * DAY_MS);
  expect(readdirSync(folder)[0]).toBe("2026-07-14.jsonl");
  files.write("{}\n", false, START + 31 * DAY_MS);
  expect(readdirSync(folder)[0]).toBe("2026-07-15.jsonl");
});

test("a clock that jumps years ahead deletes nothing", () => {
  const files = new LogFiles(folder, settings);
  for (const day of [0, 1, 2, 4000]) files.write("{}\n", false, START + day * DAY_MS);
  expect(readdirSync(folder)).toHaveLength(4);
});

test("a start deletes nothing before a retention that was raised at run time is known", () => {
  const first = new LogFiles(folder, { ...settings, logRetentionDays: 90 });
  for (let day = 0; day < 60; day++) first.write("{}\n", false, START + day * DAY_MS);
  const live = { ...settings };
  const restarted = new LogFiles(folder, live);
  restarted.write("{}\n", false, START + 60 * DAY_MS);
  live.logRetentionDays = 50;
  restarted.write("{}\n", false, START + 60 * DAY_MS + 3_600_000);
  expect(readdirSync(folder)).toHaveLength(51);
});

test("a flood of steps stops at the day's limit with a warning, and leaves room for other lines", async () => {
  const files = new LogFiles(folder, settings);
  for (let i = 0; i < 300; i++) files.write(`${"x".repeat(9999)}\n`, true, START);
  files.write("the broker is away\n", false, START);
  expect(readFileSync(join(folder, "2026-07-14.jsonl")).length).toBeLessThan(1_010_000);
  expect((await files.find("logMegabytesPerDay")).lines).toHaveLength(1);
  expect((await files.find("broker")).lines).toEqual(["the broker is away"]);
});

test("lines are found across days and read blocks, also after a crash has torn one", async () => {
  const roomy = { ...settings, logMegabytesPerDay: 10 };
  const files = new LogFiles(folder, roomy);
  const lines = Array.from({ length: 3000 }, (_, i) => `${"ü".repeat(400)} needle ${i}`);
  for (const line of lines) files.write(`${line}\n`, true, START);
  appendFileSync(join(folder, "2026-07-14.jsonl"), '{"torn');
  const restarted = new LogFiles(folder, roomy);
  restarted.write("needle after the crash\n", true, START);
  restarted.write("needle next day\n", true, START + DAY_MS);
  expect((await restarted.find("needle")).lines).toEqual([...lines, "needle after the crash", "needle next day"]);
});

test("a search says how far back it has looked, and ends when its time is up", async () => {
  const files = new LogFiles(folder, settings);
  for (let day = 0; day < 6; day++) files.write(`day ${day}\n`, true, START + day * DAY_MS);
  expect(await files.find("unknown")).toEqual({ lines: [], searchedFrom: "2026-07-14", cutShort: false });
  expect(await files.find("day 4")).toEqual({ lines: ["day 4"], searchedFrom: "2026-07-16", cutShort: false });
  expect(await files.find("day 4", 0)).toEqual({ lines: [], cutShort: true });
});

test("each recipient's place is the furthest that any service knows, whatever their clocks say", () => {
  const step = (name, details) => ({ time: "2026-07-14T21:05:00Z", step: name, ...details });
  const behind = (oid, connected) => ({ oid, lagemodul: `${oid}-lagemodul`, connected });
  const node = {
    steps: [step("handedOver", { peer: "b-lagemodul" }), step("queued", { recipients: ["a", "b", "c", "d"] })],
    recipients: [behind("a", false), behind("b", true), behind("c", true), behind("d", false)],
  };
  const sender = { steps: [step("reported", { recipients: ["d"], statusCode: 200 })] };
  expect(Object.fromEntries(whereabouts([sender, node]).map(({ recipient, place }) => [recipient, place]))).toEqual({
    a: "recipientAway",
    b: "handedOver",
    c: "platform",
    d: "delivered",
  });
  const resent = {
    steps: [step("reported", { recipients: ["a"], statusCode: 504 })],
    outbox: [{ oid: "a", state: "pending" }],
  };
  expect(whereabouts([resent])).toEqual([{ recipient: "a", place: "outbox" }]);
});
