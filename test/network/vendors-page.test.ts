import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { transformSync } from "@swc/core";
import { examplesIn } from "../client/vendors-page.js";
import { receiveAndCommit, useNetwork } from "./network.js";

const network = useNetwork();
let cwd;

beforeAll(() => {
  cwd = mkdtempSync(join(tmpdir(), "vidal-vendor-"));
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(fileURLToPath(new URL("../..", import.meta.url)), join(cwd, "node_modules", "vidal"));
  symlinkSync(network.dir, join(cwd, ".demo"));
});
afterAll(() => rmSync(cwd, { recursive: true }));

async function linesOf(command, ...args) {
  const { stdout, stderr } = await promisify(execFile)(command, args, { cwd, timeout: 100_000 });
  expect(stderr).toBe("");
  return stdout.trim().split("\n");
}

test("the vendors' curl examples send, receive, confirm and clean up", async () => {
  expect(await linesOf("sh", "-ec", examplesIn("sh"))).toEqual([
    expect.stringContaining("Köln"),
    "ALL",
    '{"Subject": "Pegel", "MessageText": "Die Düssel steigt."}',
    expect.stringContaining('"statusCode":200'),
    "committed",
    "NOT_FOUND",
  ]);
});

test("the vendors' SDK examples run against the package's exports, and their process ends by itself", async () => {
  const { code } = transformSync(examplesIn("ts"), { jsc: { parser: { syntax: "typescript" }, target: "es2023" } });
  writeFileSync(join(cwd, "example.mjs"), code);
  expect(await linesOf(process.execPath, "example.mjs")).toEqual([
    "Pegel 7,35 m",
    "1 Der Deich in Erkrath weicht auf.",
    "false",
    "REFUSED NOT_FOUND",
  ]);
  const last = await receiveAndCommit(network.client("land"), ({ data }) => data.ReportType === 4);
  expect(last.data).toMatchObject({ ReportIdSequence: "2", EventDetailsPersonsMissing: 2 });
});
