/**
 * Kills the supervised process groups when this process dies without stopping them.
 *
 * A process that gets SIGKILL runs no clean-up code, and its brokers and services would live on and hold their ports.
 * So a small shell runs beside it, and reads from a pipe. Whenever a group starts or ends, this process writes one line
 * with the ids of all living groups. The operating system closes the pipe when this process ends, however that happens.
 * The shell then reaches the end of its input, and kills the groups in the last line.
 *
 * The shell is detached and ignores SIGINT, SIGTERM and SIGHUP, so that the signal that ends this process does not end
 * the shell first. A group that has ended is taken off the list at once, since its id may be given to an unrelated
 * process. When the list becomes empty, the pipe is closed and the shell exits.
 */
import { spawn, type ChildProcessByStdio } from "node:child_process";
import type { Writable } from "node:stream";

const SCRIPT = `
trap '' INT TERM HUP
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
`;

export class Watchdog {
  private readonly groups = new Set<number>();
  private shell?: ChildProcessByStdio<Writable, null, null>;

  watch(group: number): void {
    this.groups.add(group);
    this.sendGroups();
  }

  forget(group: number): void {
    if (this.groups.delete(group)) this.sendGroups();
  }

  private sendGroups(): void {
    this.shell ??= this.startShell();
    this.shell.stdin.write(`${[...this.groups].join(" ")}\n`);
    if (this.groups.size === 0) {
      this.shell.stdin.end();
      this.shell = undefined;
    }
  }

  private startShell(): ChildProcessByStdio<Writable, null, null> {
    const shell = spawn("/bin/sh", ["-c", SCRIPT, "vidal-watchdog"], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    // If someone kills the shell, a new one is started when the list of groups next changes.
    const lost = (): void => {
      if (this.shell === shell) this.shell = undefined;
    };
    shell.on("error", lost).on("exit", lost).stdin.on("error", lost);
    shell.unref();
    return shell;
  }
}
