/**
 * What an LDD reports about itself. The leader is ready while it can archive and confirm, a standby while it copies.
 * A failed verification leaves it ready, since new messages must still be archived.
 */
import { VidalClient } from "../client/index.js";
import type { Log } from "../common/base/log/log.js";
import type { LinkMetrics, MetricsReading } from "../common/observe/metrics/catalogue.js";
import { lagemodulLinkCheck } from "../common/observe/metrics/lagemodul-check.js";
import { startMonitor, type HealthReport } from "../common/observe/metrics/monitor.js";
import { storageCheck } from "../common/observe/metrics/storage-check.js";
import type { WritableArchive } from "./archive/writable-archive.js";
import type { LddCredentials, LddConfig } from "./config.js";
import { LONGEST_WAIT_SECONDS } from "./standby/replication-server.js";
import type { Follower } from "./standby/follower.js";
import type { Leader } from "./leader.js";
import { PeriodicVerification, type VerificationOutcome } from "./verify/periodic-verification.js";
import { roleOf } from "./standby/role.js";

/** A standby asks again at once after each answer. */
const STANDBY_SILENCE_MS = 2.5 * LONGEST_WAIT_SECONDS * 1000;

interface Parts {
  onVerified: (outcome: VerificationOutcome) => void;
  config: LddConfig;
  archive: WritableArchive;
  credentials: LddCredentials;
  leader: Leader;
  follower: Follower | undefined;
  log: Log;
}

function standbyLink({ config: { standby }, leader: { lag } }: Parts): LinkMetrics | undefined {
  if (!standby || !lag) return undefined;
  const up = performance.now() - (lag.heardAt ?? -Infinity) < STANDBY_SILENCE_MS;
  const fault = up ? "" : `The standby does not follow. Start it, and check its "follow".`;
  return { kind: "standby", peer: `${standby.listen.host}:${standby.listen.port}`, up, fault };
}

function leaderLink({ config, follower }: Parts): LinkMetrics {
  return { kind: "leader", peer: config.follow, up: !follower?.failure, fault: follower?.failure ?? "" };
}

function archiveMetrics(parts: Parts, { last }: PeriodicVerification, leading: boolean): MetricsReading["archive"] {
  const { archive, config, leader } = parts;
  const { size: entries } = archive;
  const bytes = "SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size";
  return {
    ...{ leading, entries, interval: config.verifySeconds * 1000 },
    size: archive.db.get<{ bytes: number }>(bytes)?.bytes,
    unsigned: entries - (archive.lastCheckpoint?.size ?? 0),
    uncopied: leading && leader.lag?.heardAt !== undefined ? entries - leader.lag.copiedEntries : undefined,
    ...(last && { intact: !last.fault, fault: last.fault ?? "", verifiedAt: last.endedAt, verifiedIn: last.tookMs }),
  };
}

/** Also starts the periodic verification, which logs its verdict even where nothing is monitored. */
export async function monitorLdd(parts: Parts): Promise<() => Promise<void>> {
  const { config, archive, credentials, log } = parts;
  const client = new VidalClient(config.lagemodul, { retrySeconds: 0 });
  const [disk, lagemodul] = [storageCheck(archive.store), lagemodulLinkCheck(config.lagemodul.url, client)];
  const order = { dataDir: config.dataDir, ca: credentials.pem.ca.toString(), oid: credentials.oid };
  const verification = new PeriodicVerification(order, config.verifySeconds * 1000, log, parts.onVerified);
  const report = async (): Promise<HealthReport> => {
    const [{ storage, fault: diskFault }, link] = await Promise.all([disk(), lagemodul()]);
    const role = roleOf(archive.db, config);
    const leading = role === "leading" || role === "succeeded";
    const twin = leading ? standbyLink(parts) : role === "superseded" ? undefined : leaderLink(parts);
    const damage = verification.last?.fault;
    return {
      reading: { storage, link: twin ? [link, twin] : [link], archive: archiveMetrics(parts, verification, leading) },
      faults: [
        diskFault,
        leading && link.fault,
        (!leading || config.standby?.required) && twin?.fault,
        role === "superseded" && `Another LDD has taken over. Restart this one with "follow" as its standby.`,
      ],
      warnings: [link.fault, twin?.fault, damage && `The archive is NOT intact. ${damage} Run "vidal ldd verify".`],
    };
  };
  const stopOwn = (): Promise<unknown> => Promise.all([verification.stop(), client.close()]);
  try {
    const stop = await startMonitor(config, { kind: "ldd", oid: credentials.oid, tls: config.lagemodul, report }, log);
    return async () => void (await Promise.all([stop(), stopOwn()]));
  } catch (error) {
    await stopOwn();
    throw error;
  }
}
