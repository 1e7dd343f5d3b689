/** Debian's programs for Prometheus and SNMP, run against our own services on loopback. */
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll } from "@jest/globals";
import { until } from "../support/until.js";

const PACKAGES = { promtool: "prometheus", prometheus: "prometheus", smilint: "smitools", snmptrapd: "snmptrapd" };
const STANDARD_MIBS = resolve("node_modules/net-snmp/lib/mibs");
const WITH_MIB = ["-M", `${STANDARD_MIBS}:${resolve("deploy/snmp")}`, "-m", "VIDAL-MIB"];

export const scratch = mkdtempSync(join(tmpdir(), "vidal-monitoring-"));
// The SNMP programs read and write no settings of this machine's.
const env = {
  ...process.env,
  SMIPATH: STANDARD_MIBS,
  SNMPCONFPATH: scratch,
  SNMP_PERSISTENT_DIR: join(scratch, "kept"),
};
const daemons = new Set();
afterAll(async () => {
  await Promise.all([...daemons].map((daemon) => daemon.stop()));
  rmSync(scratch, { recursive: true, force: true });
});

function locate(program) {
  const folders = [...process.env.PATH.split(":"), "/usr/sbin"];
  const path = folders.map((folder) => join(folder, program)).find(existsSync);
  if (path) return path;
  throw new Error(`This test needs ${program}. Install it with "apt-get install ${PACKAGES[program] ?? "snmp"}".`);
}

export function run(program, args, input = "") {
  const path = locate(program);
  return new Promise((done) => {
    const finish = (error, stdout, stderr) => done({ code: error?.code ?? 0, stdout, stderr, all: stdout + stderr });
    execFile(path, args, { env, maxBuffer: 1e8 }, finish)
      .stdin.on("error", () => undefined)
      .end(input);
  });
}

export function startDaemon(program, args) {
  const child = spawn(locate(program), args, { env });
  const ended = once(child, "close");
  const daemon = {
    output: "",
    async stop() {
      if (!daemons.has(daemon)) return;
      daemons.delete(daemon);
      child.kill("SIGKILL");
      await ended;
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      daemon.output += text;
    });
  }
  daemons.add(daemon);
  return daemon;
}

/** Runs snmpwalk, snmpget or the like against an agent, which is described like an entry of `snmp` in demo.json. */
export function snmp(program, agent, oids, options = ["-l", "authPriv"]) {
  const { port, user, authProtocol, authKey, privProtocol, privKey } = agent;
  const keys = ["-v3", "-u", user, "-a", authProtocol, "-A", authKey, "-x", privProtocol, "-X", privKey];
  return run(program, [...WITH_MIB, "-OsqeU", "-t", "5", ...keys, ...options, `127.0.0.1:${port}`, ...oids]);
}

/** The values in an SNMP program's output, by the names of their objects. */
export function valuesIn({ stdout }) {
  const lines = stdout.split("\n").filter((line) => line && !line.includes("No more variables"));
  return Object.fromEntries(lines.map((line) => /^(\S+) ?(.*)$/.exec(line).slice(1)));
}

/** Starts snmptrapd, set up as the manual says. `hears` waits for a notification that contains all the given texts. */
export async function startTrapReceiver(
  port,
  { user, authProtocol, authKey, privProtocol, privKey },
  engineId = undefined,
) {
  const file = join(scratch, `snmptrapd-${port}.txt`);
  const keys = `${user} ${authProtocol} ${authKey} ${privProtocol} ${privKey}`;
  writeFileSync(file, `createUser ${engineId ? `-e ${engineId} ` : ""}${keys}\nauthUser log ${user} priv\n`);
  const format = ["-OsqeU", "-F", "%v\n"];
  const receiver = startDaemon("snmptrapd", [
    "-f",
    "-Lo",
    "-n",
    "-X",
    "-C",
    "-c",
    file,
    ...WITH_MIB,
    ...format,
    `udp:127.0.0.1:${port}`,
  ]);
  await until("snmptrapd", () => receiver.output.includes("NET-SNMP version"));
  const lineWith = (parts) => receiver.output.split("\n").find((line) => parts.every((part) => line.includes(part)));
  return Object.assign(receiver, { hears: (...parts) => until(parts.join(" "), () => lineWith(parts)) });
}
