import { WorkLoop } from "../../base/time/work-loop.js";
import type { AuditLog } from "./audit-log.js";
import type { AuditEvent } from "./entry.js";

const ENTRY_PERIOD_MS = 3_600_000;
const WRITE_GAP_MS = 1000;
const MAX_OPEN_ENTRIES = 10_000;
const ITEM_LIMITS = { count: 100, characters: 300 };

interface OpenEntry {
  event: AuditEvent;
  outcome: "done" | "denied";
  id?: number;
  since: number;
  content: { count: number; lastAt: string; items: string[] };
}

/**
 * Audits what happens too often for an entry each. Like events of one hour share an entry, with their count and the
 * first hundred different items. It is written within a second, and never delays the caller.
 */
export class AuditTally {
  private readonly open = new Map<string, OpenEntry>();
  private readonly unwritten = new Set<OpenEntry>();
  private readonly pump = new WorkLoop(() => this.write(), { gapMs: WRITE_GAP_MS, onError: () => undefined });

  constructor(private readonly audit: AuditLog) {}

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
      this.open.set(key, (entry = { event, outcome, since: now, content: { count: 0, lastAt: "", items: [] } }));
    }
    const { content } = entry;
    content.count++;
    content.lastAt = new Date(now).toISOString();
    const text = item.slice(0, ITEM_LIMITS.characters);
    if (content.items.length < ITEM_LIMITS.count && !content.items.includes(text)) content.items.push(text);
    if (this.unwritten.size < MAX_OPEN_ENTRIES) this.unwritten.add(entry);
    this.pump.wake();
  }

  async stop(): Promise<void> {
    await this.pump.stop();
    await this.write().catch(() => undefined);
  }

  private async write(): Promise<void> {
    const writes = [...this.unwritten].map(async (entry) => {
      const { event, content, outcome } = entry;
      const { count } = content;
      entry.id = await this.audit.upsert(entry.id, { ...event, content }, outcome);
      if (content.count === count) this.unwritten.delete(entry);
    });
    await Promise.all(writes);
  }
}
