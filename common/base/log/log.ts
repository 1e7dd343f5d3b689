import { join } from "node:path";
import { destination, pino, stdTimeFunctions, type Logger } from "pino";
import { LogFiles, type LogFileSettings } from "./log-files.js";
import { stepLogger, type LogStep } from "./message-steps.js";

export interface Log extends Logger {
  /** Notes a step on the way of messages. */
  step: LogStep;
  /** The latest lines other than steps, oldest first. */
  recent: string[];
  files: LogFiles | undefined;
}

export type ParsedLogLine = { time: string; level: number; msg: string } & Record<string, unknown>;

const RECENT = { lines: 500, characters: 4000 };

/**
 * JSON lines on standard output and, for a service with a `dataDir`, in a file for each day there.
 * Log ids, OIDs and reasons; never a payload or a secret.
 */
export function createLog(service: string, level: string, keep?: LogFileSettings & { dataDir?: string }): Log {
  // A log on a full disk must not end the service, nor pile up in memory.
  const output = destination({ fd: 1, sync: true, maxLength: 1024 * 1024 }).on("error", () => undefined);
  const files = keep?.dataDir === undefined ? undefined : new LogFiles(join(keep.dataDir, "logs"), keep);
  const recent: string[] = [];
  const write = (line: string): void => {
    const isStep = line.includes('"step":"');
    output.write(line);
    files?.write(line, isStep);
    if (!isStep && line.length <= RECENT.characters && recent.push(line) > RECENT.lines) recent.shift();
  };
  const logger = pino({ level, base: { service }, timestamp: stdTimeFunctions.isoTime }, { write });
  return Object.assign(logger, { step: stepLogger(logger), recent, files });
}

/** What the service has logged lately, oldest first, without the steps of single messages. */
export function recentLines(log: Log, count: number): ParsedLogLine[] {
  return log.recent.slice(Math.max(0, log.recent.length - count)).map((line) => JSON.parse(line) as ParsedLogLine);
}
