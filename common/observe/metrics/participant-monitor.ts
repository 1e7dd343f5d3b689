/**
 * The monitoring of the Lagebild and the bridge. Both keep working while their Lagemodul is away, so its absence is
 * only a warning, and they stay ready.
 */
import type { TlsFiles } from "../../base/config/config-file.js";
import type { Log } from "../../base/log/log.js";
import type { Store } from "../../base/storage/store.js";
import type { MonitoringConfig } from "./config.js";
import { lagemodulLinkCheck } from "./lagemodul-check.js";
import { startMonitor, type HealthReport } from "./monitor.js";
import { storageCheck } from "./storage-check.js";

interface ParticipantMonitorDeps {
  kind: "lagebild" | "ucri1";
  config: MonitoringConfig & { dataDir: string; lagemodul: Partial<TlsFiles> & { oid: string; url: string } };
  client: Parameters<typeof lagemodulLinkCheck>[1];
  store: Store;
  /** Whether the service is still of use, and so stays ready, while nothing can be stored. */
  worksWithFullDisk: boolean;
  log: Log;
}

/** Starts the monitoring, and resolves with the function that stops it. */
export function monitorParticipant(deps: ParticipantMonitorDeps): Promise<() => Promise<void>> {
  const { kind, config, client, store, worksWithFullDisk, log } = deps;
  const checkStorage = storageCheck(store);
  const checkLagemodul = lagemodulLinkCheck(config.lagemodul.url, client);
  const report = async (): Promise<HealthReport> => {
    const [{ storage, fault }, link] = await Promise.all([checkStorage(), checkLagemodul()]);
    return { reading: { storage, link: [link] }, faults: [!worksWithFullDisk && fault], warnings: [fault, link.fault] };
  };
  return startMonitor(config, { kind, oid: config.lagemodul.oid, tls: config.lagemodul, report }, log);
}
