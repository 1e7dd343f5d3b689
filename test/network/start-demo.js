// Starts the demo that the network tests share, exactly as a user would, unless VIDAL_DEMO_DIR names a running one.
import { spawn } from "node:child_process";
import { existsSync, mkdtempSync, openSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { VIDAL } from "../../dist/cli/demo/service-process.js";
import { freePortRange } from "../../dist/cli/supervisor/ports.js";

export default async function startDemo() {
  if (process.env.VIDAL_DEMO_DIR) return;
  const dir = mkdtempSync(join(tmpdir(), "vidal demo "));
  const outputFile = join(dir, "output.txt");
  const output = openSync(outputFile, "a");
  const args = [VIDAL, "demo", "--dir", dir, "--port", String(await freePortRange(200))];
  const demo = spawn(process.execPath, args, { stdio: ["ignore", output, output] });
  process.on("exit", () => demo.kill());
  globalThis.sharedDemo = { demo, dir };
  // Node runs this file uncompiled, so it cannot import test/support/until.ts.
  while (!existsSync(join(dir, "demo.json"))) {
    if (demo.exitCode !== null) throw new Error(`The demo did not start:\n${readFileSync(outputFile, "utf8")}`);
    await sleep(100);
  }
  process.env.VIDAL_DEMO_DIR = dir;
}
