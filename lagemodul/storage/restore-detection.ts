import { statSync } from "node:fs";
import type Database from "better-sqlite3";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Inbox } from "../delivery/inbound/inbox.js";
import type { Notices } from "../register/notices.js";
import { StoredValue } from "./schema.js";
import type { Clock } from "../clock/clock.js";

/** Makes a backup's copy known as one, even where it comes back under the lost file's inode and no node can tell. */
export function markAsCopy(copy: Database.Database): void {
  copy.prepare("INSERT OR REPLACE INTO settings VALUES ('file', ?)").run(JSON.stringify("copy"));
}

/**
 * Notices that the store is an older copy: the file is not the one last used, or a node has seen it further along.
 * It then says so, and lets the `sequenceId`s jump ahead.
 */
export class RestoreDetector {
  readonly restoredAt: StoredValue<number | null>;
  private readonly fileIdentity: StoredValue<string | null>;
  private readonly progressBase: StoredValue<number>;
  /** Several nodes may reveal one restore at the same moment. */
  private announcement: Promise<void> | undefined;
  private readonly nodesAsked = new Set<string>();
  private readonly progressAtStart: number;

  constructor(
    private readonly store: Store,
    private readonly inbox: Inbox,
    private readonly notices: Notices,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.restoredAt = new StoredValue<number | null>(store, "restoredAt", null);
    this.fileIdentity = new StoredValue<string | null>(store, "file", null);
    this.progressBase = new StoredValue(store, "progressBase", 0);
    this.progressAtStart = this.progress();
  }

  /** Grows with every message sent or received. */
  progress(): number {
    const sql = "SELECT total(seq) AS count FROM sqlite_sequence WHERE name IN ('inbox', 'outbox')";
    return this.progressBase.value + (this.store.get<{ count: number }>(sql)?.count ?? 0);
  }

  async checkFile(): Promise<void> {
    const { ino, birthtimeMs, ctimeMs } = statSync(this.store.file);
    // Where a file system keeps no birth time, the time of the last change stands in for it.
    const [inode, born] = this.fileIdentity.value?.split(" ") ?? [];
    const same = inode === String(ino) && (born === String(birthtimeMs) || birthtimeMs === ctimeMs);
    if (same) return;
    if (this.fileIdentity.value !== null) await this.announce();
    await this.fileIdentity.save(`${ino} ${birthtimeMs}`);
  }

  /** `seen` is the highest progress that the node remembers. Only the first log-in there speaks of an earlier run. */
  async checkProgress(node: string, seen: number): Promise<void> {
    const capped = Math.min(seen, 2 ** 50);
    if (!this.nodesAsked.has(node) && capped > this.progressAtStart) {
      await this.announce();
      await this.progressBase.save(this.progressBase.value + Math.max(0, capped - this.progress()));
    }
    this.nodesAsked.add(node);
  }

  private announce(): Promise<void> {
    return (this.announcement ??= this.storeAnnouncement().catch((error: unknown) => {
      this.announcement = undefined;
      throw error;
    }));
  }

  private async storeAnnouncement(): Promise<void> {
    await this.store.write(() => {
      this.inbox.advanceSequencesAfterRestore();
      // Progress jumps too, or a node that is away now would report the same restore after the next start.
      this.progressBase.put(Math.max(this.progressBase.value, Date.now() * 100));
      this.restoredAt.put(this.clock.steady());
      this.notices.announceRestore();
    });
    this.log.warn("The store is an older copy. What came after it is forgotten, and may be missing or come twice");
  }
}
