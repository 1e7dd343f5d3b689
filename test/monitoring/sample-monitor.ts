/** Runs a monitor in this process, with a health report that the test writes itself. */
import { afterEach } from "@jest/globals";
import { pino } from "pino";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { monitoringSettings } from "../../common/observe/metrics/config.js";
import { startMonitor } from "../../common/observe/metrics/monitor.js";

export const USER = { user: "nms", authKey: "auth-only-for-this-test", privKey: "priv-only-for-this-test" };
export const checkSettings = compileCheck(Strict(monitoringSettings(8198)), "INVALID_CONFIGURATION");

/** Call once at the top of a test file. It returns a function that starts a monitor; each ends with its test. */
export function useMonitors() {
  const running = new Set();
  afterEach(() => Promise.all([...running].map((monitor) => monitor.stop())));

  return async function monitor({ metrics = {}, snmp = undefined, tls = {} } = {}) {
    const port = await freePortRange(2);
    const settings = { metrics: { port, ...metrics }, ...(snmp && { snmp: { port: port + 1, ...USER, ...snmp } }) };
    const config = checkSettings(settings, "The configuration");
    let stop;
    const self = {
      config,
      reading: {},
      faults: [],
      warnings: [],
      logged: [],
      url: `http://127.0.0.1:${port}`,
      async start() {
        const report = async () => ({ reading: self.reading, faults: self.faults, warnings: self.warnings });
        const log = pino({}, { write: (line) => self.logged.push(line) });
        stop = await startMonitor(config, { kind: "node", oid: "1.2.3.0.1.1", tls, report }, log);
        running.add(self);
      },
      async stop() {
        if (running.delete(self)) await stop();
      },
    };
    await self.start();
    return self;
  };
}

/** Fetches /metrics, and returns each value under its series name with labels, as Prometheus writes it. */
export async function scrape(url) {
  const lines = (await (await fetch(new URL("/metrics", url))).text()).split("\n");
  const samples = lines.filter((line) => line.startsWith("vidal_")).map((line) => /^(.*) (\S+)$/.exec(line));
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

export async function readiness(url) {
  const answer = await fetch(new URL("/readyz", url));
  return { status: answer.status, ...(await answer.json()) };
}

export function manyLagemodule(count) {
  return Array.from({ length: count }, (_, i) => {
    return { oid: `1.2.3.1.276.5.1.1.58.0.${i + 1}`, name: `Märkischer Kreis ${i + 1}`, online: true, queued: i };
  });
}
