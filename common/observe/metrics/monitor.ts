/** Serves one service's figures over HTTP and SNMP, as far as its configuration asks for either. */
import { readNamedFile } from "../../base/config/config-file.js";
import type { Log } from "../../base/log/log.js";
import { describeDamagedFiles } from "../../base/storage/damage-tolerant-store.js";
import { parseCertificate } from "../../protocol/pki/trust.js";
import { VERSION } from "../../base/version.js";
import { certificateExpiry, type MetricsReading } from "./catalogue.js";
import type { MonitoringConfig } from "./config.js";
import { serveMetrics } from "./listener.js";

/** What a service says about itself. */
export interface HealthReport {
  reading: MetricsReading;
  /** Why it cannot do its job. Each has its remedy; those that are not text do not apply. */
  faults: (string | false | undefined)[];
  /** What an operator should look at all the same. */
  warnings: (string | false | undefined)[];
}

export interface ServiceHealth extends HealthReport {
  faults: string[];
  warnings: string[];
}

export interface MonitoredService {
  kind: "node" | "lagemodul" | "ldd" | "ldb" | "lagebild" | "ucri1";
  oid: string;
  /** The PEM files that it runs with. */
  tls: { cert?: string; ca?: string };
  /** Must be cheap, and end in bounded time whatever is away: ask other processes through a `Probe`. */
  report: () => Promise<HealthReport>;
}

const distinctTexts = (list: HealthReport["faults"]): string[] => [
  ...new Set(list.filter((item): item is string => !!item)),
];

/** Read once, since a file that was renewed counts only when the service has been started with it. */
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
    const ended = expiries.map(
      ([use, notAfter]) =>
        use !== "metrics" &&
        notAfter < now &&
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

/** Resolves with the function that stops it. */
export async function startMonitor(
  config: MonitoringConfig & { dataDir?: string },
  monitored: MonitoredService,
  log: Log,
): Promise<() => Promise<void>> {
  const stops: (() => Promise<void>)[] = [];
  const stop = async (): Promise<void> => void (await Promise.all(stops.map((each) => each())));
  // Looked at once, since a file that was damaged at the start stays out of use until the next.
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
