import { join } from "node:path";
import { Management } from "../common/admin/management/management.js";
import { serveParticipantManagement } from "../common/admin/management/participant-server.js";
import { errorMessage, VidalError } from "../common/base/errors.js";
import { createLog, type Log } from "../common/base/log/log.js";
import { Store } from "../common/base/storage/store.js";
import { WorkLoop } from "../common/base/time/work-loop.js";
import { openForWriting } from "./archive/archive-file.js";
import { WritableArchive } from "./archive/writable-archive.js";
import { loadLddCredentials, readLddConfig, type LddCredentials, type LddConfig } from "./config.js";
import { LageSummaries } from "./lagen/lage-summaries.js";
import { RecentGaps } from "./lagen/recent-gaps.js";
import { Leader } from "./leader.js";
import { LDD_API } from "./management/api.js";
import { AdminJobs } from "./management/jobs.js";
import { storeCheckpoint } from "./merkle-log/checkpoint.js";
import { monitorLdd } from "./monitoring.js";
import { Follower } from "./standby/follower.js";
import { createReplicationServer } from "./standby/replication-server.js";
import { saveRole, roleOf } from "./standby/role.js";
import { runStandby } from "./standby/take-over.js";

/**
 * Stores a checkpoint at once after a quiet spell, and otherwise once in `gapMs`. It returns a function that stops this
 * and stores a last checkpoint.
 */
function startCheckpointing(
  archive: WritableArchive,
  credentials: LddCredentials,
  gapMs: () => number,
  log: Log,
): () => Promise<void> {
  const round = (): Promise<void> =>
    storeCheckpoint(archive, credentials).catch((error) =>
      log.error({ reason: errorMessage(error) }, "No checkpoint was signed"),
    );
  const loop = new WorkLoop(round, { gapMs, onError: () => undefined });
  archive.watch(() => loop.wake());
  loop.wake();
  return () => loop.stop().then(round);
}

/** Starts the parts in order, and adds to `undo` how to stop each. They are stopped in reverse order. */
async function start(config: LddConfig, undo: (() => unknown)[]): Promise<void> {
  const log = createLog("ldd", config.logLevel, config);
  const credentials = loadLddCredentials(config);
  // Commands must be able to open the archive while the LDD runs, so a separate lock keeps a second service out.
  const lock = new Store(join(config.dataDir, "service.lock"), { migrations: [] });
  undo.push(() => lock.close());
  const archive = new WritableArchive(openForWriting(config.dataDir));
  undo.push(() => archive.store.close());
  const role = roleOf(archive.db, config);
  if (role === "superseded") {
    const remedy = `Set "follow" to that one's address, which makes this one its standby.`;
    throw new VidalError("INVALID_CONFIGURATION", `Another LDD has taken over from this one. ${remedy}`);
  }
  if (role === "leading") await saveRole(archive.store, role);

  const summaries = new LageSummaries(archive, credentials.trust.rootOid);
  const gaps = new RecentGaps(archive, summaries, log);
  undo.push(() => gaps.stop());
  const jobs = new AdminJobs(config.dataDir, archive, credentials);
  const management = new Management(LDD_API, {
    name: "LDD",
    config,
    log,
    deps: { config, archive, credentials, jobs, gaps },
  });
  const stopServing = await serveParticipantManagement(management, config, log);
  undo.push(
    () => management.close(),
    stopServing,
    () => jobs.stop(),
  );
  if (config.console) {
    const { openLddConsole } = await import("./console/console.js");
    undo.push(await openLddConsole(config.lagemodul, { management, config: config.console, log }));
  }
  // An administrator can change `checkpointSeconds` while the LDD runs.
  undo.push(startCheckpointing(archive, credentials, () => config.checkpointSeconds * 1000, log));
  const leader = new Leader(config, archive, summaries, credentials.trust, log);
  if (config.standby) {
    const replication = createReplicationServer(archive, credentials, log, {
      hasLed: () => leader.hasLed,
      onCopied: (size) => leader.lag?.onCopied(size, archive.size),
      stepDown: (at) => leader.stepDown(at),
    });
    undo.push(() => replication.close());
    await replication.listen(config.standby.listen);
  }
  undo.push(() => leader.stop());
  const follower = config.follow ? new Follower(config.follow, archive, credentials, log) : undefined;
  undo.push(
    await monitorLdd({
      config,
      archive,
      credentials,
      log,
      lag: leader.lag,
      follower,
      gaps,
      onVerified: (outcome) => jobs.rememberVerification(outcome),
    }),
  );
  if (!follower) {
    leader.start();
    return;
  }

  const stopping = new AbortController();
  const standby = runStandby({ config, archive, follower, leader, log }, stopping.signal).catch((error: unknown) =>
    log.error({ reason: errorMessage(error) }, "The standby has stopped working. Remove the cause, and restart it"),
  );
  undo.push(async () => {
    stopping.abort();
    await standby;
    await follower.close();
  });
}

export async function startLdd(configFile: string): Promise<{ stop(): Promise<void> }> {
  const undo: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    while (undo.length > 0) await undo.pop()?.();
  };
  try {
    await start(readLddConfig(configFile), undo);
  } catch (error) {
    await stop();
    throw error;
  }
  return { stop };
}
