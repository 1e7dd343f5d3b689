import { join } from "node:path";
import { destination, pino, stdTimeFunctions, type Logger } from "pino";
import { LogFiles, type LogFileSettings } from "./log-files.js";
import { stepLogger, type LogStep } from "./message-steps.js";

export interface Log extends Logger {
  /** Logs one step on the way of some messages, for `vidal trace`. */
  step: LogStep;
  /** The latest lines other than message steps, oldest first. */
  recent: string[];
  files: LogFiles | undefined;
}

export type ParsedLogLine = { time: string; level: number; msg: string } & Record<string, unknown>;

const RECENT = { lines: 500, characters: 4000 };

/**
 * Makes a log that writes JSON lines to standard output. If `keep` names a `dataDir`, they also go to one file for each
 * day there. Callers may log ids, OIDs and reasons, but never a payload or a secret.
 */
export function createLog(service: string, level: string, keep?: LogFileSettings & { dataDir?: string }): Log {
  // If standard output is on a full disk, that must neither end the service nor let lines pile up in memory.
  const output = destination({ fd: 1, sync: true, maxLength: 1024 * 1024 }).on("error", () => undefined);
  const files = keep?.dataDir === undefined ? undefined : new LogFiles(join(keep.dataDir, "logs"), keep);
  const recent: string[] = [];
  const write = (line: string): void => {
    const isStep = line.includes('"step":"');
    output.write(line);
    files?.write(line, isStep);
    if (isStep || line.length > RECENT.characters) return;
    recent.push(line);
    if (recent.length > RECENT.lines) recent.shift();
  };
  const logger = pino({ level, base: { service }, timestamp: stdTimeFunctions.isoTime }, { write });
  return Object.assign(logger, { step: stepLogger(logger), recent, files });
}

/** What the service has logged lately, oldest first, without the steps of single messages. */
export function recentLines(log: Log, count: number): ParsedLogLine[] {
  return log.recent.slice(Math.max(0, log.recent.length - count)).map((line) => JSON.parse(line) as ParsedLogLine);
}
