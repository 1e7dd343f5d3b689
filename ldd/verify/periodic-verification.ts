import { fork } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { constants, setPriority } from "node:os";
import { join } from "node:path";
import type { GapReport } from "../../common/admin/api/ldd-schemas.js";
import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import type { LddCredentials } from "../config.js";

const RETRY_MS = 600_000;
/**
 * The path starts from the package's root, so that it leads to the built file even when this module runs from source.
 */
const PROGRAM = join(
  createRequire(import.meta.url).resolve("vidal/package.json"),
  "../dist/ldd/verify/verification-process.js",
);

export interface VerificationJob {
  dataDir: string;
  /** The CA's certificate, as PEM. */
  ca: string;
  oid: string;
}

export function verificationJobFor(dataDir: string, { pem, oid }: LddCredentials): VerificationJob {
  return { dataDir, ca: pem.ca.toString(), oid };
}

export interface VerificationOutcome {
  /** What is wrong with the archive. It is undefined if the archive is intact. */
  fault?: string;
  gaps?: GapReport;
}

/**
 * Verifying a large archive takes minutes, partly in single calls to SQLite that would block the service. So a child
 * process of low priority does the work.
 */
export async function verifyInChildProcess(job: VerificationJob, signal: AbortSignal): Promise<VerificationOutcome> {
  const child = fork(PROGRAM, { execArgv: [], stdio: ["ignore", "ignore", "ignore", "ipc"] });
  child.on("error", () => undefined);
  try {
    await once(child, "spawn");
    try {
      setPriority(child.pid!, constants.priority.PRIORITY_BELOW_NORMAL);
    } catch {
      // A sandbox may forbid the change, or the LDD may already run at a lower priority.
    }
    child.send(job);
    const verdict = once(child, "message", { signal });
    const ended = once(child, "exit").then(([code, killedBy]) => {
      throw new Error(`its process ended with ${String(killedBy ?? code)}`);
    });
    return (await Promise.race([verdict, ended]))[0] as VerificationOutcome;
  } finally {
    child.kill("SIGKILL");
  }
}

/** Verifies the whole archive at the start, since the file may have been exchanged, and then at intervals. */
export class PeriodicVerification {
  /** The latest result. It is undefined until the first verification has ended. */
  last: (VerificationOutcome & { endedAt: number; tookMs: number }) | undefined;
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;

  constructor(
    job: VerificationJob,
    intervalMs: number,
    log: Log,
    private readonly onVerified: (outcome: VerificationOutcome) => void,
  ) {
    this.running = this.run(job, intervalMs, log);
  }

  stop(): Promise<void> {
    this.stopping.abort();
    return this.running;
  }

  private async run(job: VerificationJob, intervalMs: number, log: Log): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      const startedAt = performance.now();
      try {
        const { fault, gaps } = await verifyInChildProcess(job, signal);
        const tookMs = Math.round(performance.now() - startedAt);
        this.last = { fault, endedAt: Date.now(), tookMs };
        this.onVerified({ fault, gaps });
        if (fault)
          log.error({ reason: fault }, `The archive is NOT intact. Keep it as evidence; run "vidal ldd verify"`);
        else log.info({ tookMs, lagenWithGaps: gaps?.count ?? 0 }, "The archive is intact");
        await pause(intervalMs, signal);
      } catch (error) {
        if (!signal.aborted)
          log.error({ reason: errorMessage(error) }, "The archive was not verified; this is tried again");
        await pause(Math.min(intervalMs, RETRY_MS), signal);
      }
    }
  }
}
