/**
 * How a standby becomes the leading LDD.
 *
 * A standby cannot tell a lost leader from a cut line, so it never takes over by itself. An operator runs "vidal ldd
 * take-over", which writes the role `taking-over` into the standby's archive file. The wish therefore outlasts a
 * restart, and can be made while the standby is down. The standby then goes through these steps:
 *
 * 1. It stops following, and asks the leader to step down. A leader that can be reached stores the role `superseded`
 *    and stops reading the inbox, and the standby copies the entries that it still lacks. If the leader cannot be
 *    reached, the standby goes on without them. Messages that the leader has not committed are still in the Lagemodul's
 *    inbox, so only entries that it committed without waiting for the standby are lost.
 * 2. It stores the role `succeeded`, and only then starts to read the inbox, so that a restart never turns an LDD that
 *    has archived messages of its own back into a follower.
 * 3. It keeps asking the former leader to step down until that one has answered. Two LDDs that read one inbox would
 *    each get a part of the messages, and their archives would differ for good. If the other LDD answers that it took
 *    over later, this one steps down instead.
 */
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import type { LddConfig } from "../config.js";
import type { Leader } from "../leader.js";
import type { Follower } from "./follower.js";
import { roleOf, saveRole, type LddRole } from "./role.js";

const ROLE_CHECK_MS = 200;

interface StandbyDeps {
  config: Pick<LddConfig, "follow">;
  archive: WritableArchive;
  follower: Follower;
  leader: Leader;
  log: Log;
}

/** Follows the leader until a take-over is requested, and then takes over. */
export async function runStandby(
  { config, archive, follower, leader, log }: StandbyDeps,
  signal: AbortSignal,
): Promise<void> {
  const role = (): LddRole => roleOf(archive.db, config);
  if (role() === "following") {
    const stopFollowing = new AbortController();
    const following = follower.follow(stopFollowing.signal);
    // The request comes from another process, so the role must be polled.
    while (!signal.aborted && role() === "following") await pause(ROLE_CHECK_MS, signal);
    stopFollowing.abort();
    await following;
  }
  if (!signal.aborted && role() === "taking-over") {
    await follower.stopLeaderAndCatchUp(signal);
    if (!signal.aborted) await saveRole(archive.store, "succeeded");
  }
  if (signal.aborted) return;
  log.info({ size: archive.size }, "This LDD has taken over, and leads");
  leader.start();
  try {
    await follower.fenceFormerLeader(signal);
  } catch {
    // The only error is the other LDD's answer that it took over later than this one.
    await leader.retire();
  }
}
