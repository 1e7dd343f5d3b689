import {
  closeSync,
  createReadStream,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { Type } from "typebox";
import { DAY_MS, MINUTE_MS } from "../time/units.js";

export const logFileSettings = {
  logRetentionDays: Type.Integer({ minimum: 30, maximum: 3650, default: 30 }),
  /** Past this, the day's file takes no more steps of messages; past twice this, nothing. */
  logMegabytesPerDay: Type.Integer({ minimum: 1, maximum: 1_000_000, default: 500 }),
};

export interface LogFileSettings {
  logRetentionDays: number;
  logMegabytesPerDay: number;
}

/** A retention that was raised at run time is known only once the service has read its settings. */
const FIRST_PRUNE_DELAY_MS = 10 * MINUTE_MS;
const NEWLINE = 10;
const MAX_FOUND_LINES = 5000;
/** Well within the 30 s that a caller waits. */
const SEARCH_MS = 10_000;

export interface LogSearchResult {
  /** Oldest first. */
  lines: string[];
  /** The earliest UTC day from which on every file was read to its end. */
  searchedFrom?: string;
  /** The time was up while earlier files were left. */
  cutShort: boolean;
}

const fileNameAt = (time: number): string => `${new Date(time).toISOString().slice(0, 10)}.jsonl`;

/** A service's log, in one file for each UTC day. Its size is bounded, since it shares a disk with the messages. */
export class LogFiles {
  private today: { day: number; fd: number; bytes: number; full: boolean } | undefined;
  /** Whether the file may end within a line, after a crash or a full disk. */
  private torn = false;
  private firstWriteAt: number | undefined;
  private prunedDay: number | undefined;

  constructor(
    private readonly folder: string,
    private readonly settings: LogFileSettings,
  ) {}

  /** Never throws: a log that cannot be written must not stop the messages. */
  write(line: string, isStep: boolean, now = Date.now()): void {
    try {
      this.prune(now);
      const today = this.open(now);
      const limit = this.settings.logMegabytesPerDay * 1_000_000;
      if (today.bytes >= 2 * limit || (isStep && today.bytes >= limit && today.full)) return;
      if (isStep && today.bytes >= limit) {
        today.full = true;
        const msg = `Today's log takes no more steps of messages. Raise "logMegabytesPerDay" to trace them.`;
        line = `${JSON.stringify({ level: 40, time: new Date(now).toISOString(), msg })}\n`;
      }
      const bytes = Buffer.from(this.torn ? `\n${line}` : line);
      const written = writeSync(today.fd, bytes);
      today.bytes += written;
      this.torn = written < bytes.length;
    } catch {
      // The next line is tried again.
    }
  }

  /** The lines that hold `text`. It goes back until, after the first hit, two days in a row have none, or time is up. */
  async find(text: string, withinMs = SEARCH_MS): Promise<LogSearchResult> {
    const endsAt = performance.now() + withinMs;
    const found: LogSearchResult = { lines: [], cutShort: false };
    let misses = 0;
    for (const name of this.fileNames().reverse()) {
      const most = MAX_FOUND_LINES - found.lines.length;
      const { lines, cutShort } = await linesWith(join(this.folder, name), text, most, endsAt);
      found.lines.unshift(...lines);
      if (cutShort) return { ...found, cutShort };
      if (lines.length >= most) break;
      found.searchedFrom = name.slice(0, 10);
      misses = lines.length > 0 ? 0 : misses + 1;
      if (found.lines.length > 0 && misses >= 2) break;
    }
    return found;
  }

  private fileNames(): string[] {
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    return readdirSync(this.folder)
      .filter((name) => /^\d{4}-\d\d-\d\d\.jsonl$/.test(name))
      .sort();
  }

  private prune(now: number): void {
    const day = Math.floor(now / DAY_MS);
    if (day === this.prunedDay || Math.abs(now - (this.firstWriteAt ??= now)) < FIRST_PRUNE_DELAY_MS) return;
    this.prunedDay = day;
    const { logRetentionDays } = this.settings;
    // Counting files too means that a clock which jumps ahead deletes nothing early.
    for (const name of this.fileNames().slice(0, -logRetentionDays)) {
      if (name < fileNameAt(now - logRetentionDays * DAY_MS)) rmSync(join(this.folder, name), { force: true });
    }
  }

  private open(now: number): NonNullable<LogFiles["today"]> {
    const day = Math.floor(now / DAY_MS);
    if (this.today?.day === day) return this.today;
    if (this.today) closeSync(this.today.fd);
    this.today = undefined;
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    const fd = openSync(join(this.folder, fileNameAt(now)), "a+", 0o600);
    const bytes = fstatSync(fd).size;
    const last = Buffer.alloc(1, NEWLINE);
    if (bytes > 0) readSync(fd, last, 0, 1, bytes - 1);
    this.torn = last[0] !== NEWLINE;
    return (this.today = { day, fd, bytes, full: false });
  }
}

/** Searches bytes and splits only around a hit, so that a day's file takes a fraction of a second. */
async function linesWith(file: string, text: string, most: number, endsAt: number): Promise<LogSearchResult> {
  const lines: string[] = [];
  let rest = Buffer.alloc(0);
  for await (const chunk of createReadStream(file, { highWaterMark: 1024 * 1024 }) as AsyncIterable<Buffer>) {
    if (performance.now() >= endsAt) return { lines, cutShort: true };
    const bytes = Buffer.concat([rest, chunk]);
    const whole = bytes.subarray(0, bytes.lastIndexOf(NEWLINE) + 1);
    rest = bytes.subarray(whole.length);
    for (let hit = whole.indexOf(text); hit >= 0;) {
      const end = whole.indexOf(NEWLINE, hit);
      if (lines.push(whole.toString("utf8", whole.lastIndexOf(NEWLINE, hit) + 1, end)) >= most)
        return { lines, cutShort: false };
      hit = whole.indexOf(text, end + 1);
    }
  }
  return { lines, cutShort: false };
}
