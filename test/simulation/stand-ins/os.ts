import { runningProcess } from "../scheduler.js";

export * from "node:os";

export function uptime(): number {
  const { scheduler, machine } = runningProcess()!;
  return (scheduler.now - machine.bootedAt) / 1000;
}
