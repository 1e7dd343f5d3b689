/** The real file system, except for fsyncs, a file's identity and the id of the boot, which the simulation decides. */
import * as fs from "node:fs";
import { runningProcess } from "../scheduler.js";

export * from "node:fs";

const SYNC_MS = { least: 0.5, most: 8 };

export function fdatasync(_fd: number, done: (error: null) => void): void {
  const process = runningProcess()!;
  const { disk } = process.machine;
  const endSync = disk.beginSync();
  const ms = disk.onNextSync?.() ?? process.scheduler.random.between(SYNC_MS.least, SYNC_MS.most);
  disk.onNextSync = undefined;
  disk.busyUntil = Math.max(disk.busyUntil, process.scheduler.now + ms);
  process.scheduler.add(process, disk.busyUntil, () => {
    endSync();
    done(null);
  });
}

export function fdatasyncSync(): void {
  const endSync = runningProcess()!.machine.disk.beginSync();
  endSync();
}

export function readFileSync(...values: Parameters<typeof fs.readFileSync>): string | Buffer {
  if (values[0] !== "/proc/sys/kernel/random/boot_id") return fs.readFileSync(...values);
  return `boot ${runningProcess()!.machine.boots}`;
}

export function statSync(file: string): fs.Stats {
  const identity = { ino: runningProcess()!.machine.disk.inode, birthtimeMs: 1, ctimeMs: 2 };
  return Object.assign(fs.statSync(file), identity);
}
