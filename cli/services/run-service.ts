import { setFlagsFromString } from "node:v8";
import { onStopSignal } from "../stop-signals.js";

export interface RunningService {
  stop(): Promise<void>;
}

/** The log line by which a service says that it has started. */
export const READY_MESSAGE = "Ready";

/** Runs a service until SIGINT or SIGTERM, then stops it in order. */
export async function runService(name: string, start: () => Promise<RunningService>): Promise<void> {
  const stopped = new Promise<void>((resolve) => onStopSignal(resolve));
  // These flags keep a service's memory small. On a large machine V8 would let its heap grow to four times what is in
  // use. Loading code would also inflate its young generation, so that may grow only once the service has started.
  setFlagsFromString("--heap-growing-percent=80");
  setFlagsFromString("--semi-space-growth-factor=1");
  const { createLog } = await import("../../common/base/log/log.js");
  const service = await Promise.race([start(), stopped]);
  setFlagsFromString("--semi-space-growth-factor=2");
  if (service) {
    createLog(name, "info").info(READY_MESSAGE);
    await stopped;
    await service.stop();
  }
  process.exit(0);
}
