import { VidalError } from "../common/base/errors.js";
import { MINUTE_MS } from "../common/base/time/units.js";
import { pause } from "../common/base/time/wait.js";
import type { MissionStatistics } from "../schemas/index.js";
import type { VidalClient } from "./client.js";

export interface StatisticsOptions {
  /** The LDB's OID. The default is the one that the Lagemodul is configured with. */
  ldb?: string;
  /** The time between two reports. The default is 15, as the Feinkonzept asks. */
  periodMinutes?: number;
  signal?: AbortSignal;
  /** Called when a report could not be sent. A new one is collected and sent within a minute. */
  onError: (error: unknown) => void;
}

const DAY_MINUTES = 1440;

/**
 * Reports the Einsatzstatistik at once and then every `periodMinutes`, until `signal` aborts or the client is closed.
 * Only a report that does not reach the LDB within two periods brings a status into the inbox.
 */
export async function reportStatistics(
  client: VidalClient,
  collect: () => MissionStatistics | Promise<MissionStatistics>,
  { ldb, periodMinutes = 15, signal, onError }: StatisticsOptions,
): Promise<void> {
  if (!(periodMinutes > 0 && periodMinutes <= DAY_MINUTES)) {
    throw new VidalError("INVALID_REQUEST", `periodMinutes must be above 0 and at most ${DAY_MINUTES}.`);
  }
  const stopped = AbortSignal.any([client.closed, ...(signal ? [signal] : [])]);
  const periodMs = periodMinutes * MINUTE_MS;
  const timeoutSeconds = Math.min(86_400, Math.max(60, Math.ceil((2 * periodMs) / 1000)));
  while (!stopped.aborted) {
    let dueAt = performance.now() + periodMs;
    try {
      const destination = ldb ?? (await configuredLdb(client));
      const report = await collect();
      await client.send(destination, "vidal_statistics/missionStatistics", report, { ack: "NACK", timeoutSeconds });
    } catch (error) {
      if (!stopped.aborted) onError(error);
      dueAt = Math.min(dueAt, performance.now() + MINUTE_MS);
    }
    await pause(Math.max(0, dueAt - performance.now()), stopped);
  }
}

async function configuredLdb(client: VidalClient): Promise<string> {
  const { ldb } = (await client.account()).services;
  if (ldb) return ldb;
  throw new VidalError("INVALID_CONFIGURATION", 'The Lagemodul names no LDB. Pass its OID as the option "ldb".');
}
