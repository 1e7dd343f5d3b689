import { WorkLoop } from "../../base/time/work-loop.js";
import type { AuditLog } from "./audit-log.js";
import type { AuditEvent } from "./entry.js";

const ENTRY_PERIOD_MS = 3_600_000;
const WRITE_GAP_MS = 1000;
const MAX_OPEN_ENTRIES = 10_000;
const ITEM_LIMITS = { count: 100, characters: 300 };

/** An audit entry that still collects events. */
interface OpenEntry {
  event: AuditEvent;
  outcome: "done" | "denied";
  /** The entry's id in the audit log, once it has been written. */
  id?: number;
  since: number;
  content: { count: number; lastAt: string; items: string[] };
}

/**
 * Audits events that happen too often to get an entry each. Events with the same person, action, object and outcome
 * share one entry for an hour. The entry holds their count and the first hundred different items. It is written in the
 * background within a second, so the caller never waits for the disk.
 */
export class AuditTally {
  private readonly open = new Map<string, OpenEntry>();
  private readonly unwritten = new Set<OpenEntry>();
  private readonly writeLoop = new WorkLoop(() => this.write(), { gapMs: WRITE_GAP_MS, onError: () => undefined });

  constructor(private readonly audit: AuditLog) {}

  /** Counts one event. `item` says what this occurrence was about. */
  count(
    event: Omit<AuditEvent, "content">,
    item: string,
    outcome: OpenEntry["outcome"] = "done",
    now = Date.now(),
  ): void {
    const key = JSON.stringify([event.person, event.action, event.object, outcome]);
    let entry = this.open.get(key);
    if (!entry || Math.abs(now - entry.since) >= ENTRY_PERIOD_MS) {
      if (this.open.size >= MAX_OPEN_ENTRIES) this.open.clear();
      entry = { event, outcome, since: now, content: { count: 0, lastAt: "", items: [] } };
      this.open.set(key, entry);
    }
    const { content } = entry;
    content.count++;
    content.lastAt = new Date(now).toISOString();
    const text = item.slice(0, ITEM_LIMITS.characters);
    if (content.items.length < ITEM_LIMITS.count && !content.items.includes(text)) content.items.push(text);
    if (this.unwritten.size < MAX_OPEN_ENTRIES) this.unwritten.add(entry);
    this.writeLoop.wake();
  }

  async stop(): Promise<void> {
    await this.writeLoop.stop();
    await this.write().catch(() => undefined);
  }

  private async write(): Promise<void> {
    const writes = [...this.unwritten].map(async (entry) => {
      const { event, content, outcome } = entry;
      const { count } = content;
      entry.id = await this.audit.upsert(entry.id, { ...event, content }, outcome);
      // An entry that counted further events during the write has to be written again.
      if (content.count === count) this.unwritten.delete(entry);
    });
    await Promise.all(writes);
  }
}
