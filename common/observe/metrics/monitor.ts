/**
 * Serves a service's metrics over HTTP and SNMP, where its configuration asks for them. The service supplies a
 * `HealthReport`, and this file adds what all services have in common: process, certificates and damaged files.
 */
import { readNamedFile } from "../../base/config/config-file.js";
import type { Log } from "../../base/log/log.js";
import { describeDamagedFiles } from "../../base/storage/damage-tolerant-store.js";
import { parseCertificate } from "../../protocol/pki/trust.js";
import { VERSION } from "../../base/version.js";
import { certificateExpiry, type MetricsReading } from "./catalogue.js";
import type { MonitoringConfig } from "./config.js";
import { serveMetrics, type ServiceHealth } from "./listener.js";

/** What a service says about itself. */
export interface HealthReport {
  reading: MetricsReading;
  /**
   * Why the service cannot do its job, each with a remedy. Any fault makes the service not ready. Entries that are not
   * text are ignored, so that a list can hold `condition && "text"`.
   */
  faults: (string | false | undefined)[];
  /** What an operator should look at, although the service can do its job. */
  warnings: (string | false | undefined)[];
}

export interface MonitoredService {
  kind: "node" | "lagemodul" | "ldd" | "ldb" | "lagebild" | "ucri1";
  oid: string;
  /** The paths of the certificates that the service runs with. */
  tls: { cert?: string; ca?: string };
  /** Must be cheap and end in bounded time, whatever is down. Ask other processes through a `CachedCheck`. */
  report: () => Promise<HealthReport>;
}

const distinctTexts = (list: HealthReport["faults"]): string[] => [
  ...new Set(list.filter((item): item is string => !!item)),
];

/** Reads when each certificate ends. Call it once, because a renewed file takes effect only with the next start. */
function certificateExpiries(
  { tls }: MonitoredService,
  { metrics }: MonitoringConfig,
): [use: string, notAfter: number][] {
  return Object.entries({ own: tls.cert, ca: tls.ca, metrics: metrics?.tls?.cert }).flatMap(([use, file]) => {
    if (file === undefined) return [];
    return [[use, Date.parse(parseCertificate(readNamedFile(file, `the ${use} certificate`), file).validTo)]];
  });
}

function healthReader(
  monitored: MonitoredService,
  config: MonitoringConfig,
  damage: string[],
): () => Promise<ServiceHealth> {
  const { kind, oid } = monitored;
  const expiries = certificateExpiries(monitored, config);
  return async () => {
    const report = await monitored.report();
    const now = Date.now();
    const ended = expiries
      .filter(([use, notAfter]) => use !== "metrics" && notAfter < now)
      .map(
        ([use, notAfter]) =>
          `The ${use} certificate ended on ${new Date(notAfter).toISOString()}. Renew it, and restart the service.`,
      );
    const faults = distinctTexts([...ended, ...report.faults]);
    const { user, system } = process.cpuUsage();
    const service = {
      kind,
      oid,
      version: VERSION,
      ready: faults.length === 0,
      fault: faults.join(" "),
      startedAt: Math.round(performance.timeOrigin),
      memory: process.memoryUsage.rss(),
      cpu: (user + system) / 1000,
      managementIntact: damage.length === 0,
    };
    const certificate = expiries.map(([use, notAfter]) => ({ use, ...certificateExpiry(notAfter, now) }));
    const warnings = distinctTexts([...damage, ...report.warnings]).filter((warning) => !faults.includes(warning));
    return { reading: { ...report.reading, service, certificate }, faults, warnings };
  };
}

/** Starts the monitoring, and resolves with the function that stops it. */
export async function startMonitor(
  config: MonitoringConfig & { dataDir?: string },
  monitored: MonitoredService,
  log: Log,
): Promise<() => Promise<void>> {
  const stops: (() => Promise<void>)[] = [];
  const stop = async (): Promise<void> => {
    await Promise.all(stops.map((each) => each()));
  };
  // One check is enough, because a file that was damaged at the start stays out of use until the next start.
  const damage = config.dataDir === undefined ? [] : describeDamagedFiles(config.dataDir);
  for (const fault of damage) log.error(fault);
  if (!config.metrics && !config.snmp) return stop;
  const readHealth = healthReader(monitored, config, damage);
  try {
    if (config.metrics) stops.push(await serveMetrics(config.metrics, readHealth, log));
    if (config.snmp) {
      const { startSnmp } = await import("../snmp/start-snmp.js");
      stops.push(await startSnmp(config.snmp, monitored.oid, async () => (await readHealth()).reading, log));
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}
