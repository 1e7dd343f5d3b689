import { spawn } from "node:child_process";
import { closeSync, fstatSync, openSync } from "node:fs";
import { open } from "node:fs/promises";
import type { ProcessSpec } from "./process-spec.js";
import type { Watchdog } from "./watchdog.js";

const TAIL_BYTES = 8192;
const TAIL_LINES = 25;

/** One run of a supervised process. It leads its own process group, and its output is appended to its log file. */
export class SupervisedChild {
  /** The pid is undefined if the command could not be run at all. */
  readonly pid: number | undefined;
  readonly ended: Promise<void>;
  /** How the process ended, such as "exited with code 1". It is undefined while the process runs. */
  outcome: string | undefined;
  private readonly logFile: string;
  private readonly logStart: number;

  constructor(spec: ProcessSpec, watchdog: Watchdog) {
    const log = openSync(spec.logFile, "a", 0o600);
    try {
      this.logFile = spec.logFile;
      this.logStart = fstatSync(log).size;
      const child = spawn(spec.command, spec.args, {
        cwd: spec.dir,
        env: { ...process.env, ...spec.env },
        detached: true,
        stdio: ["ignore", log, log],
      });
      this.pid = child.pid;
      if (this.pid !== undefined) watchdog.watch(this.pid);
      this.ended = new Promise((resolve) => {
        const end = (outcome: string): void => {
          // Kill whatever the process has left behind in its group. `signal` does nothing once `outcome` is set.
          this.signal("SIGKILL");
          this.outcome = outcome;
          if (this.pid !== undefined) watchdog.forget(this.pid);
          resolve();
        };
        child.on("error", (error) => end(`could not be run (${error.message})`));
        child.on("exit", (code, signal) => end(signal ? `was ended by ${signal}` : `exited with code ${code}`));
      });
    } finally {
      closeSync(log);
    }
  }

  /** Signals the whole group. Does nothing once the process has ended, since its id may then belong to another. */
  signal(signal: NodeJS.Signals): void {
    if (this.pid === undefined || this.outcome !== undefined) return;
    try {
      process.kill(-this.pid, signal);
    } catch (error) {
      // macOS answers EPERM for a group that holds only zombies.
      const { code } = error as NodeJS.ErrnoException;
      if (code !== "ESRCH" && code !== "EPERM") throw error;
    }
  }

  async kill(): Promise<void> {
    this.signal("SIGKILL");
    await this.ended;
  }

  async stop(graceSeconds: number): Promise<void> {
    this.signal("SIGTERM");
    // A process that was suspended with SIGSTOP handles SIGTERM only once it continues.
    this.signal("SIGCONT");
    const timer = setTimeout(() => this.signal("SIGKILL"), graceSeconds * 1000);
    await this.ended;
    clearTimeout(timer);
  }

  /** Returns the last lines that this run has logged, without those of earlier runs in the same file. */
  async logTail(): Promise<string> {
    const file = await open(this.logFile).catch(() => undefined);
    if (!file) return "";
    try {
      const position = Math.max(this.logStart, (await file.stat()).size - TAIL_BYTES);
      const { buffer, bytesRead } = await file.read(Buffer.alloc(TAIL_BYTES), 0, TAIL_BYTES, position);
      return buffer.toString("utf8", 0, bytesRead).trim().split("\n").slice(-TAIL_LINES).join("\n");
    } finally {
      await file.close();
    }
  }
}
