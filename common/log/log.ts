import { destination, pino, stdTimeFunctions, type Logger } from "pino";

export type Log = Logger;

/** JSON lines on standard output. Log ids, OIDs and reasons; never a payload or a secret. */
export function createLog(service: string, level: string): Log {
  // A log on a full disk must not end the service, nor pile up in memory.
  const output = destination({ fd: 1, sync: true, maxLength: 1024 * 1024 }).on("error", () => undefined);
  return pino({ level, base: { service }, timestamp: stdTimeFunctions.isoTime }, output);
}
