/** The demo as a user runs it: from the packed package, in an empty folder, with no development dependency in reach. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { freePortRange, takenPorts } from "../../cli/supervisor/ports.js";
import { until } from "../support/until.js";

const home = mkdtempSync(join(tmpdir(), "vidal-packed-"));
const installed = join(home, "node_modules/vidal");
const children = [];
let port;

beforeAll(async () => {
  const packed = execFileSync("npm", ["pack", "--ignore-scripts", "--json", "--pack-destination", home]).toString();
  mkdirSync(installed, { recursive: true });
  execFileSync("tar", ["-xzf", join(home, JSON.parse(packed)[0].filename), "-C", installed, "--strip-components=1"]);
  for (const name of Object.keys(JSON.parse(readFileSync("package.json", "utf8")).dependencies)) {
    mkdirSync(dirname(join(home, "node_modules", name)), { recursive: true });
    symlinkSync(resolve("node_modules", name), join(home, "node_modules", name));
  }
  port = await freePortRange(200);
});

afterAll(async () => {
  for (const { child } of children) child.kill("SIGTERM");
  await Promise.all(children.map(({ ended }) => ended));
  rmSync(home, { recursive: true, force: true });
});

function vidal(...args) {
  const child = spawn(process.execPath, [join(installed, "dist/cli/main.js"), ...args], { cwd: home });
  const run = { child, output: "", ended: once(child, "close").then(([code]) => ({ code, output: run.output })) };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      run.output += text;
    });
  }
  children.push(run);
  return run;
}

async function startDemo(...args) {
  const demo = vidal("demo", "--dir", "net", "--port", String(port), ...args);
  await until("the demo", () => demo.child.exitCode !== null || demo.output.includes("Ctrl-C ends it"), {
    timeoutMs: 280_000,
  });
  expect(demo.output).toContain("Ctrl-C ends it");
  return Object.assign(demo, { manifest: JSON.parse(readFileSync(join(home, "net/demo.json"), "utf8")) });
}

/** The processes that still run in the demo's process groups, or have its folder among their arguments. */
function survivors({ manifest }) {
  const groups = Object.values(manifest.processes).map(({ pid }) => String(pid));
  const lines = execFileSync("ps", ["-eo", "pgid=,stat=,args="]).toString().split("\n");
  return lines.filter((line) => {
    const [group, state] = line.trim().split(/\s+/);
    return (groups.includes(group) || line.includes(join(home, "net"))) && !state.startsWith("Z");
  });
}

test("a taken port is named, and nothing is started", async () => {
  const squatter = createServer().listen(port + 1, "127.0.0.1");
  await once(squatter, "listening");
  const { code, output } = await vidal("demo", "--dir", "net", "--port", String(port)).ended;
  await new Promise((done) => squatter.close(done));
  expect(output).toMatch(new RegExp(`Port ${port + 1} is taken.*--port`));
  expect([code, existsSync(join(home, "net/demo.json"))]).toEqual([1, false]);
});

test("the story plays, its suggestions work, Ctrl-C leaves nothing behind, and a second start resumes", async () => {
  const first = await startDemo();
  for (const line of [
    "Sofortmeldung",
    "Köln confirms",
    "The LDD confirms",
    "finds the units",
    "The archive verifies",
  ]) {
    expect(first.output).toContain(line);
  }
  const commands = [...first.output.matchAll(/^ +npx vidal ([^#\n]+)/gm)].map(([, line]) => line.trim().split(" "));
  const quick = commands.filter((args) => !args.includes("play"));
  expect(quick.length).toBeGreaterThan(3);
  for (const args of quick) expect([args, await vidal(...args).ended]).toMatchObject([args, { code: 0 }]);
  expect((await vidal("demo", "--dir", "net").ended).output).toContain("already running");
  expect((await vidal(...commands.find(([name]) => name === "send")).ended).code).toBe(0);

  first.child.kill("SIGINT");
  expect((await first.ended).code).toBe(0);
  await until("every process to be gone", () => survivors(first).length === 0, { timeoutMs: 5000 });
  expect(await takenPorts(Array.from({ length: 200 }, (_, i) => port + i))).toEqual([]);
  expect(existsSync(join(home, "net/demo.json"))).toBe(false);

  const second = await startDemo("--empty");
  expect(second.manifest.participants).toEqual(first.manifest.participants);
  const receive = async () => (await vidal("receive", "--demo", "net", "--as", "koeln", "--json").ended).output;
  await until("the message from before the stop", async () => (await receive()).includes("Die Düssel steigt weiter."));
  expect((await vidal("query", "units", "--demo", "net", "--as", "land").ended).output).toContain("05158000");

  // Even a demo that is killed outright takes its processes with it.
  second.child.kill("SIGKILL");
  await until("every process to end", () => survivors(second).length === 0);
}, 600_000);
