import { join } from "node:path";
import { errorMessage, VidalError } from "../common/base/errors.js";
import { createLog, type Log } from "../common/base/log/log.js";
import { Management } from "../common/admin/management/management.js";
import { serveParticipantManagement } from "../common/admin/management/participant-server.js";
import { Store } from "../common/base/storage/store.js";
import { pause } from "../common/base/time/wait.js";
import { WorkLoop } from "../common/base/time/work-loop.js";
import { WritableArchive } from "./archive/writable-archive.js";
import { openForWriting } from "./archive/archive-file.js";
import { storeCheckpoint } from "./merkle-log/checkpoint.js";
import { loadLddCredentials, readLddConfig, type LddCredentials, type LddConfig } from "./config.js";
import { createReplicationServer } from "./standby/replication-server.js";
import { Follower } from "./standby/follower.js";
import { Leader } from "./leader.js";
import { LDD_API } from "./management/api.js";
import { AdminJobs } from "./management/jobs.js";
import { monitorLdd } from "./monitoring.js";
import { saveRole, roleOf } from "./standby/role.js";

const ROLE_CHECK_MS = 200;

interface Parts {
  config: LddConfig;
  archive: WritableArchive;
  credentials: LddCredentials;
  log: Log;
}

/** Signs new entries at once after a quiet spell, and otherwise every `checkpointSeconds`. Returns how to stop. */
function startCheckpointing({ config, archive, credentials, log }: Parts): () => Promise<void> {
  const round = (): Promise<void> =>
    storeCheckpoint(archive, credentials).catch((error) =>
      log.error({ reason: errorMessage(error) }, "No checkpoint was signed"),
    );
  const pump = new WorkLoop(round, {
    get gapMs(): number {
      return config.checkpointSeconds * 1000;
    },
    onError: () => undefined,
  });
  archive.watch(() => pump.wake());
  pump.wake();
  return () => pump.stop().then(round);
}

/** Follows until "vidal ldd take-over" has recorded its wish, and leads from then on. */
async function standBy(parts: Parts, follower: Follower, leader: Leader, signal: AbortSignal): Promise<void> {
  const { config, archive, log } = parts;
  if (roleOf(archive.db, config) === "following") {
    const called = new AbortController();
    const following = follower.follow(called.signal);
    while (!signal.aborted && roleOf(archive.db, config) === "following") await pause(ROLE_CHECK_MS, signal);
    called.abort();
    await following;
  }
  if (!signal.aborted && roleOf(archive.db, config) === "taking-over") {
    await follower.stopLeaderAndCatchUp(signal);
    if (!signal.aborted) await saveRole(archive.store, "succeeded");
  }
  if (signal.aborted) return;
  log.info({ size: archive.size }, "This LDD has taken over, and leads");
  leader.start();
  await follower.fenceFormerLeader(signal).catch(() => leader.retire());
}

/** Starts the parts in order, and notes in `undo` how to stop each. */
async function start(config: LddConfig, undo: (() => unknown)[]): Promise<void> {
  const log = createLog("ldd", config.logLevel, config);
  const credentials = loadLddCredentials(config);
  // The archive stays open to readers, so a file of its own keeps a second service out.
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

  const parts = { config, archive, credentials, log };
  const jobs = new AdminJobs(config.dataDir, archive, credentials);
  const management = new Management(LDD_API, { name: "LDD", config, log, deps: () => ({ ...parts, jobs }) });
  undo.push(
    () => management.close(),
    await serveParticipantManagement(management, config, log),
    () => jobs.stop(),
  );
  if (config.console) {
    const { openLddConsole } = await import("./console/console.js");
    undo.push(await openLddConsole(config, { management, config: config.console, log }));
  }
  undo.push(startCheckpointing(parts));
  const leader = new Leader(config, archive, credentials, log);
  if (config.standby) {
    const feed = createReplicationServer(archive, credentials, log, {
      hasLed: () => leader.hasLed,
      onCopied: (size) => leader.lag?.onCopied(size, archive.size),
      stepDown: (at) => leader.stepDown(at),
    });
    undo.push(() => feed.close());
    await feed.listen(config.standby.listen);
  }
  undo.push(() => leader.stop());
  const follower = config.follow ? new Follower(config.follow, archive, credentials, log) : undefined;
  undo.push(
    await monitorLdd({ ...parts, leader, follower, onVerified: (outcome) => jobs.rememberVerification(outcome) }),
  );
  if (!follower) return leader.start();

  const stopping = new AbortController();
  const standing = standBy(parts, follower, leader, stopping.signal).catch((error: unknown) =>
    log.error({ reason: errorMessage(error) }, "The standby has stopped working. Remove the cause, and restart it"),
  );
  undo.push(async () => {
    stopping.abort();
    await standing;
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
