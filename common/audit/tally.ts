import { Pump } from "../timing/pump.js";
import type { AuditLog } from "./audit-log.js";
import type { AuditEvent } from "./entry.js";

const ENTRY_MS = 3_600_000;
const WRITE_GAP_MS = 1000;
const MAX_OPEN_ENTRIES = 10_000;
const ITEMS = { count: 100, characters: 300 };

interface Open {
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
export class Tally {
  private readonly open = new Map<string, Open>();
  private readonly unwritten = new Set<Open>();
  private readonly pump = new Pump(() => this.write(), { gapMs: WRITE_GAP_MS, onError: () => undefined });

  constructor(private readonly audit: AuditLog) {}

  note(event: Omit<AuditEvent, "content">, item: string, outcome: Open["outcome"] = "done", now = Date.now()): void {
    const key = JSON.stringify([event.person, event.action, event.object, outcome]);
    let entry = this.open.get(key);
    if (!entry || Math.abs(now - entry.since) >= ENTRY_MS) {
      if (this.open.size >= MAX_OPEN_ENTRIES) this.open.clear();
      this.open.set(key, (entry = { event, outcome, since: now, content: { count: 0, lastAt: "", items: [] } }));
    }
    const { content } = entry;
    content.count++;
    content.lastAt = new Date(now).toISOString();
    const text = item.slice(0, ITEMS.characters);
    if (content.items.length < ITEMS.count && !content.items.includes(text)) content.items.push(text);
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
      entry.id = await this.audit.put(entry.id, { ...event, content }, outcome);
      if (content.count === count) this.unwritten.delete(entry);
    });
    await Promise.all(writes);
  }
}
