import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { freePortRange, takenPorts } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { until } from "../support/until.js";

let root, supervisor;

beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "vidal runtime "));
  supervisor = new Supervisor();
});

afterEach(async () => {
  await supervisor.stopAll();
  rmSync(root, { recursive: true });
});

/** A shell script that is ready once it has made the file `up`. */
function script(text, more = {}) {
  const dir = join(root, "data");
  return {
    name: "worker",
    dir,
    logFile: join(root, "logs/worker.log"),
    command: "sh",
    args: ["-c", text],
    env: {},
    ports: [],
    ready: async () => existsSync(join(dir, "up")),
    ...more,
  };
}

/** A process whose own child listens on `port`: the port is free once the whole group is gone. */
function listeningGrandchild(port) {
  const listen = `require("net").createServer().listen(${port}, "127.0.0.1", () => require("fs").writeFileSync("up", ""))`;
  return script('"$NODE" -e "$LISTEN" & wait', { env: { NODE: process.execPath, LISTEN: listen }, ports: [port] });
}

const isFree = async (port) => (await takenPorts([port])).length === 0;

test("kill ends the whole group, and a start on an emptied folder prepares it again", async () => {
  const port = await freePortRange(1);
  const spec = { ...listeningGrandchild(port), prepare: async () => writeFileSync(join(root, "data/config"), "x") };
  await supervisor.start(spec);
  expect(await takenPorts([port])).toEqual([port]);
  await expect(supervisor.start(spec)).rejects.toThrow("worker is already running");

  await supervisor.kill("worker");
  expect(await isFree(port)).toBe(true);
  expect(supervisor.pid("worker")).toBeUndefined();
  expect(() => supervisor.signal("worker", "SIGSTOP")).toThrow("worker is not running");

  rmSync(spec.dir, { recursive: true });
  await supervisor.start(spec);
  expect(supervisor.running("worker")).toBe(true);
  expect(existsSync(join(spec.dir, "config"))).toBe(true);
});

test("an early exit is reported with what this run logged, even while a probe hangs", async () => {
  await expect(supervisor.start(script("echo first run"))).rejects.toThrow("exited with code 0");
  const start = supervisor.start(script("echo disk full >&2; exit 3", { ready: () => new Promise(() => {}) }));
  await expect(start).rejects.toThrow(/^worker exited with code 3 before it was ready\. .* ends:\ndisk full$/);
});

test("a missing command is named", async () => {
  await expect(supervisor.start(script("", { command: "vidal-absent" }))).rejects.toThrow(/vidal-absent ENOENT/);
});

test("a process that never gets ready is ended", async () => {
  supervisor = new Supervisor({ startTimeoutSeconds: 0.3 });
  await expect(supervisor.start(script("sleep 600"))).rejects.toThrow("worker was not ready after 0.3 s");
  expect(supervisor.running("worker")).toBe(false);
});

test("a taken port is named", async () => {
  const port = await freePortRange(2);
  const server = createServer().listen(port + 1, "127.0.0.1");
  await once(server, "listening");
  const start = supervisor.start(script("touch up", { ports: [port, port + 1] }));
  await expect(start.finally(() => server.close())).rejects.toThrow(`port ${port + 1} is taken`);
});

test("a stopped process still gets to shut down in order", async () => {
  supervisor = new Supervisor({ graceSeconds: 50 });
  await supervisor.start(script("trap 'echo bye >last; exit' TERM; touch up; while :; do sleep 0.1; done"));
  supervisor.signal("worker", "SIGSTOP");
  await supervisor.stopAll();
  expect(readFileSync(join(root, "data/last"), "utf8")).toBe("bye\n");
});

test("a process that ignores SIGTERM is killed", async () => {
  supervisor = new Supervisor({ graceSeconds: 0.2 });
  await supervisor.start(script("trap '' TERM; touch up; sleep 600"));
  const pid = supervisor.pid("worker");
  await supervisor.stopAll();
  expect(() => process.kill(pid, 0)).toThrow("ESRCH");
});

test("stopAll cancels a start that is under way, and any later one", async () => {
  const spec = script("touch up; sleep 600", { prepare: () => supervisor.stopAll() });
  await expect(supervisor.start(spec)).rejects.toThrow("worker was stopped before it was ready");
  await expect(supervisor.start(spec)).rejects.toThrow("everything is being stopped");
  expect(supervisor.running("worker")).toBe(false);
});

test.each(["SIGKILL", "SIGINT"])("nothing outlives a supervisor whose group gets %s", async (signal) => {
  const port = await freePortRange(1);
  const program = `
    import { existsSync } from "node:fs";
    import { Supervisor } from "${new URL("../../dist/cli/supervisor/supervisor.js", import.meta.url)}";
    const spec = ${JSON.stringify(listeningGrandchild(port))};
    const supervisor = new Supervisor();
    await supervisor.start({ ...spec, ready: async () => existsSync(spec.dir + "/up") });
    supervisor.signal("worker", "SIGSTOP");
    console.log("started");`;
  const parent = spawn(process.execPath, ["--input-type=module", "-e", program], { detached: true });
  await once(parent.stdout, "data");
  expect(await isFree(port)).toBe(false);
  process.kill(-parent.pid, signal);
  await until("the port to be free", () => isFree(port));
});

test("port ranges asked for at once do not overlap, and lie below the ephemeral ports", async () => {
  const firsts = (await Promise.all(Array.from({ length: 12 }, () => freePortRange(50)))).sort((a, b) => a - b);
  firsts.forEach((first, index) => expect(first + 50).toBeLessThanOrEqual(firsts[index + 1] ?? 32768));
  await expect(freePortRange(0)).rejects.toThrow("1 to 1000 ports");
});
