/** What a process uses, as Linux counts it. */
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const megabytes = (pid: number, field: string): number =>
  (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024) / 1e6;

export const residentMb = (pid: number): number => megabytes(pid, "VmRSS");

/** The highest resident memory since the process started, or since `resetPeak`. */
export const peakMb = (pid: number): number => megabytes(pid, "VmHWM");

export const resetPeak = (pid: number): void => writeFileSync(`/proc/${pid}/clear_refs`, "5");

/** The processor time of all the process's threads, in user and kernel mode. */
export function cpuMs(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1]!.split(" ");
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

/** The id of the Erlang process that runs beneath RabbitMQ's start script. */
export function brokerPid(pid: number): number | undefined {
  if (readFileSync(`/proc/${pid}/comm`, "utf8").startsWith("beam")) return pid;
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
  return children.map((child) => brokerPid(Number(child))).find(Boolean);
}

export function folderMb(dir: string): number {
  const sizes = readdirSync(dir, { recursive: true }).map(
    (name) => statSync(join(dir, String(name)), { throwIfNoEntry: false })?.size ?? 0,
  );
  return sizes.reduce((sum, size) => sum + size, 0) / 1e6;
}
