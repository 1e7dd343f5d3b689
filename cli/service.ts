export interface RunningService {
  stop(): Promise<void>;
}

/** The log line by which a service says that it has started. */
export const READY_MESSAGE = "Ready";

export function onStopSignal(stop: () => void): void {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, stop);
}

/** Runs a service until SIGINT or SIGTERM, then stops it in order. */
export async function runService(name: string, start: () => Promise<RunningService>): Promise<void> {
  const stopped = new Promise<void>((resolve) => onStopSignal(resolve));
  const { createLog } = await import("../common/log/log.js");
  const service = await Promise.race([start(), stopped]);
  if (service) {
    createLog(name, "info").info(READY_MESSAGE);
    await stopped;
    await service.stop();
  }
  process.exit(0);
}
