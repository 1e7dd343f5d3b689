/**
 * Reports the LDD's metrics and readiness. The leader is ready while it can archive and commit messages, and a standby
 * is ready while it copies. A failed verification leaves the LDD ready, since new messages must still be archived.
 */
import { VidalClient } from "../client/index.js";
import type { Log } from "../common/base/log/log.js";
import type { LinkMetrics, MetricsReading } from "../common/observe/metrics/catalogue.js";
import { lagemodulLinkCheck } from "../common/observe/metrics/lagemodul-check.js";
import { startMonitor, type HealthReport } from "../common/observe/metrics/monitor.js";
import { storageCheck } from "../common/observe/metrics/storage-check.js";
import type { WritableArchive } from "./archive/writable-archive.js";
import type { LddCredentials, LddConfig } from "./config.js";
import type { RecentGaps } from "./lagen/recent-gaps.js";
import type { Follower } from "./standby/follower.js";
import { LONGEST_WAIT_SECONDS } from "./standby/replication-server.js";
import { isLeading, roleOf, type LddRole } from "./standby/role.js";
import type { StandbyLag } from "./standby/standby-lag.js";
import { PeriodicVerification, verificationJobFor, type VerificationOutcome } from "./verify/periodic-verification.js";

/** A standby asks again at once after each answer, so one that is silent for this long does not follow. */
const STANDBY_SILENCE_MS = 2.5 * LONGEST_WAIT_SECONDS * 1000;

interface MonitoringDeps {
  onVerified: (outcome: VerificationOutcome) => void;
  config: LddConfig;
  archive: WritableArchive;
  credentials: LddCredentials;
  lag: StandbyLag | undefined;
  follower: Follower | undefined;
  gaps: RecentGaps;
  log: Log;
}

function standbyLink(standby: LddConfig["standby"], lag: StandbyLag | undefined): LinkMetrics | undefined {
  if (!standby || !lag) return undefined;
  const up = performance.now() - (lag.heardAt ?? -Infinity) < STANDBY_SILENCE_MS;
  const fault = up ? "" : `The standby does not follow. Start it, and check its "follow".`;
  return { kind: "standby", peer: `${standby.listen.host}:${standby.listen.port}`, up, fault };
}

function leaderLink(url: string | undefined, follower: Follower | undefined): LinkMetrics {
  return { kind: "leader", peer: url, up: !follower?.failure, fault: follower?.failure ?? "" };
}

/** Starts the monitoring and the periodic verification, which logs its verdict even where nothing is monitored. */
export async function monitorLdd(deps: MonitoringDeps): Promise<() => Promise<void>> {
  const { config, archive, credentials, lag, follower, gaps, log, onVerified } = deps;
  const client = new VidalClient(config.lagemodul, { retrySeconds: 0 });
  const checkDisk = storageCheck(archive.store);
  const checkLagemodul = lagemodulLinkCheck(config.lagemodul.url, client);
  const job = verificationJobFor(config.dataDir, credentials);
  const verification = new PeriodicVerification(job, config.verifySeconds * 1000, log, onVerified);

  function archiveMetrics(leading: boolean): MetricsReading["archive"] {
    const entries = archive.size;
    const { last } = verification;
    return {
      leading,
      entries,
      interval: config.verifySeconds * 1000,
      size: archive.fileBytes,
      unsigned: entries - (archive.lastCheckpoint?.size ?? 0),
      uncopied: leading && lag?.heardAt !== undefined ? entries - lag.copiedEntries : undefined,
      incomplete: gaps.list()?.length,
      ...(last && { intact: !last.fault, fault: last.fault ?? "", verifiedAt: last.endedAt, verifiedIn: last.tookMs }),
    };
  }

  function linkToOtherLdd(role: LddRole): LinkMetrics | undefined {
    if (role === "superseded") return undefined;
    return isLeading(role) ? standbyLink(config.standby, lag) : leaderLink(config.follow, follower);
  }

  const report = async (): Promise<HealthReport> => {
    const [{ storage, fault: diskFault }, link] = await Promise.all([checkDisk(), checkLagemodul()]);
    const role = roleOf(archive.db, config);
    const leading = isLeading(role);
    const otherLdd = linkToOtherLdd(role);
    const damage = verification.last?.fault;
    return {
      reading: { storage, link: otherLdd ? [link, otherLdd] : [link], archive: archiveMetrics(leading) },
      faults: [
        diskFault,
        leading && link.fault,
        (!leading || config.standby?.required) && otherLdd?.fault,
        role === "superseded" && `Another LDD has taken over. Restart this one with "follow" as its standby.`,
      ],
      warnings: [link.fault, otherLdd?.fault, damage && `The archive is NOT intact. ${damage} Run "vidal ldd verify".`],
    };
  };
  const stopOwn = (): Promise<unknown> => Promise.all([verification.stop(), client.close()]);
  try {
    const stop = await startMonitor(config, { kind: "ldd", oid: credentials.oid, tls: config.lagemodul, report }, log);
    return async () => {
      await Promise.all([stop(), stopOwn()]);
    };
  } catch (error) {
    await stopOwn();
    throw error;
  }
}
