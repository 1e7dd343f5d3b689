import { spawn, type ChildProcessByStdio } from "node:child_process";
import type { Writable } from "node:stream";

/** Each line of input lists the living process groups. The input ends when its writer does, even by SIGKILL. */
const SCRIPT = `
trap '' INT TERM HUP
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
`;

/** Kills process groups that outlive this process. Its shell runs only while there is a group to watch. */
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
    // A shell that someone killed is replaced at the next report.
    const lost = (): void => {
      if (this.shell === shell) this.shell = undefined;
    };
    shell.on("error", lost).on("exit", lost).stdin.on("error", lost);
    shell.unref();
    return shell;
  }
}
