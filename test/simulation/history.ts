import { createHash } from "node:crypto";
import type { EventBody, EventKind, HistoryEvent } from "../chaos/checker/events.js";
import type { Scheduler } from "./scheduler.js";

/** What participants and the wire have seen in one episode, in the form that the checker reads. */
export class History {
  readonly events: HistoryEvent[] = [];

  constructor(private readonly scheduler: Scheduler) {}

  now(): number {
    return this.scheduler.now;
  }

  record<K extends EventKind>(kind: K, body: EventBody<K>): void {
    this.events.push({ t: this.now(), kind, ...body } as HistoryEvent);
  }

  /** A digest of every event with its time. Two runs with the same digest have had the same history. */
  trace(): string {
    return createHash("sha256").update(JSON.stringify(this.events)).digest("hex");
  }
}
