import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, type WriteStream } from "node:fs";
import { createInterface } from "node:readline";
import { finished } from "node:stream/promises";
import type { EventBody, HistoryEvent, EventKind } from "./checker/events.js";

/** A short hash over everything in a message that must reach the recipient unchanged. */
export function digestOf(from: string, to: string, type: string, text: string): string {
  return createHash("sha256").update([from, to, type, text].join("\n")).digest("base64url").slice(0, 16);
}

/** Writes what happens to a file, one JSON object a line. */
export class History {
  private readonly stream: WriteStream;
  private readonly startedAt = performance.now();

  constructor(readonly file: string) {
    this.stream = createWriteStream(file);
  }

  now(): number {
    return Math.round((performance.now() - this.startedAt) * 100) / 100;
  }

  record<K extends EventKind>(kind: K, body: EventBody<K>): void {
    if (this.stream.writable) this.stream.write(`${JSON.stringify({ t: this.now(), kind, ...body })}\n`);
  }

  close(): Promise<void> {
    return finished(this.stream.end());
  }
}

export async function readHistory(file: string): Promise<HistoryEvent[]> {
  const events: HistoryEvent[] = [];
  for await (const line of createInterface(createReadStream(file))) events.push(JSON.parse(line) as HistoryEvent);
  return events;
}
