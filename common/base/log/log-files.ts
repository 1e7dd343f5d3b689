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
  logRetentionDays: Type.Integer({
    minimum: 30,
    maximum: 3650,
    default: 30,
    description: "How long a day's log file is kept. That many files stay, whatever the clock says.",
  }),
  logMegabytesPerDay: Type.Integer({
    minimum: 1,
    maximum: 1_000_000,
    default: 500,
    description:
      "Past this size the day's file takes no more steps of messages, and says so. Past twice this size it " +
      "takes nothing.",
  }),
};

export interface LogFileSettings {
  logRetentionDays: number;
  logMegabytesPerDay: number;
}

/**
 * Old files are not deleted right after the start. An administrator may have raised the retention at run time, and that
 * is known only once the service has read its settings.
 */
const FIRST_PRUNE_DELAY_MS = 10 * MINUTE_MS;
const NEWLINE = 10;
const MAX_FOUND_LINES = 5000;
/** A search stops after this time, which is well within the 30 s that its caller waits. */
const SEARCH_MS = 10_000;

export interface LogSearchResult {
  /** The lines that were found, oldest first. */
  lines: string[];
  /** The files of this UTC day and of all later days were searched completely. */
  searchedFrom?: string;
  /** True if the search ran out of time before it had read all the files that it wanted to. */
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

  /** Appends a line. This never throws, since a log that cannot be written must not stop the messages. */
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
      // This line is lost. The next one will try the file again.
    }
  }

  /**
   * Finds the lines that contain `text`, going back from the newest file. The search ends when it has found something
   * and two days in a row then have no hit, or when its time or the number of lines runs out.
   */
  async find(text: string, withinMs = SEARCH_MS): Promise<LogSearchResult> {
    const endsAt = performance.now() + withinMs;
    const found: LogSearchResult = { lines: [], cutShort: false };
    let misses = 0;
    for (const name of this.fileNames().reverse()) {
      const maxLines = MAX_FOUND_LINES - found.lines.length;
      const { lines, cutShort } = await linesWith(join(this.folder, name), text, maxLines, endsAt);
      found.lines.unshift(...lines);
      if (cutShort) return { ...found, cutShort };
      if (lines.length >= maxLines) break;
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
    this.firstWriteAt ??= now;
    if (day === this.prunedDay || Math.abs(now - this.firstWriteAt) < FIRST_PRUNE_DELAY_MS) return;
    this.prunedDay = day;
    const { logRetentionDays } = this.settings;
    // The newest `logRetentionDays` files stay whatever their dates, so a clock that jumps ahead deletes nothing early.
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
    this.today = { day, fd, bytes, full: false };
    return this.today;
  }
}

/**
 * Searches the file as bytes and cuts out lines only around a hit, so that a day's file takes a fraction of a second.
 */
async function linesWith(file: string, text: string, maxLines: number, endsAt: number): Promise<LogSearchResult> {
  const lines: string[] = [];
  let rest = Buffer.alloc(0);
  for await (const chunk of createReadStream(file, { highWaterMark: 1024 * 1024 }) as AsyncIterable<Buffer>) {
    if (performance.now() >= endsAt) return { lines, cutShort: true };
    const bytes = Buffer.concat([rest, chunk]);
    const whole = bytes.subarray(0, bytes.lastIndexOf(NEWLINE) + 1);
    rest = bytes.subarray(whole.length);
    for (let hit = whole.indexOf(text); hit >= 0;) {
      const end = whole.indexOf(NEWLINE, hit);
      lines.push(whole.toString("utf8", whole.lastIndexOf(NEWLINE, hit) + 1, end));
      if (lines.length >= maxLines) return { lines, cutShort: false };
      hit = whole.indexOf(text, end + 1);
    }
  }
  return { lines, cutShort: false };
}
