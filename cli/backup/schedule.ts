import { Cron } from "croner";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { createLog } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import { takeBackup, type BackupOptions } from "./take.js";

/** A long wait is cut into pieces, so that it follows a clock that is set meanwhile. */
const LONGEST_PAUSE_MS = 60_000;

function parseSchedule(pattern: string): () => number {
  try {
    const cron = new Cron(pattern);
    if (cron.nextRun()) return () => cron.nextRun()?.getTime() ?? Infinity;
  } catch {
    // An invalid pattern gets the same error as a pattern whose time never comes.
  }
  const examples = `such as "0 * * * *" for every hour or "30 2 * * *" for each night`;
  throw new VidalError("INVALID_REQUEST", `--schedule must be a cron pattern that names a time to come, ${examples}.`);
}

/**
 * Takes a backup now, and then at each time of the cron pattern, until `signal` aborts. A failure of the first backup
 * is thrown. Later failures are logged, and the schedule goes on.
 */
export async function backUpOnSchedule(options: BackupOptions, pattern: string, signal: AbortSignal): Promise<void> {
  const nextTime = parseSchedule(pattern);
  const log = createLog("backup", "info");
  for (let first = true; !signal.aborted; first = false) {
    try {
      const { service: of, ...taken } = await takeBackup(options, signal);
      log.info({ of, ...taken }, "A backup was taken");
    } catch (error) {
      if (signal.aborted) return;
      if (first) throw error;
      log.error({ reason: errorMessage(error) }, "No backup was taken; the earlier ones are kept");
    }
    const due = nextTime();
    while (!signal.aborted && Date.now() < due) await pause(Math.min(due - Date.now(), LONGEST_PAUSE_MS), signal);
  }
}
