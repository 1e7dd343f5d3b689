/**
 * Restore detection: the Lagemodul notices that its store is an older copy, such as a backup or a snapshot.
 *
 * A restored store has forgotten the messages that came after the copy was made, and it would use their `sequenceId`s
 * again. A participant's commit of an old number could then remove a new message unread. Participants also need to know
 * that messages may be missing or come twice. There are two ways to notice a restore:
 *
 * 1. The file's identity. The store remembers the inode and birth time of its own file, and a copy has different ones.
 *    This is checked at the start, and needs no node.
 * 2. The progress counter. A snapshot of a virtual machine, or a copy written over the old file, keeps the identity. So
 *    the Lagemodul reports to each node a counter that grows with every message, and the node tells it at log-in the
 *    highest value that it has seen. A value is reported only once it is on disk, so a crash cannot set the counter
 *    back. If a node has seen more than the store held at the start, the store has gone back in time.
 *
 * On a restore, one transaction moves the `sequenceId`s and the counter far ahead, records the time for the operator's
 * alarm, and puts a notice into every participant's inbox. Messages that were lost are not recovered.
 */
import { statSync } from "node:fs";
import type Database from "better-sqlite3";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Clock } from "../clock/clock.js";
import type { Inbox } from "../delivery/inbound/inbox.js";
import type { Notices } from "../register/notices.js";
import { putValueInto, StoredValue } from "./stored-value.js";

/**
 * Marks a backup's copy of the store, so that it is recognised even if it is restored under the lost file's inode and
 * no node is reachable.
 */
export function markAsCopy(copy: Database.Database): void {
  putValueInto(copy, "file", "copy");
}

export class RestoreDetector {
  readonly restoredAt: StoredValue<number | null>;
  /** The inode and the birth time of the store's file at the last start. */
  private readonly fileIdentity: StoredValue<string | null>;
  /** This is added to the count of messages. It is 0 until a restore raises it. */
  private readonly progressBase: StoredValue<number>;
  /** Several nodes may reveal one restore at the same moment, and they all wait for this one announcement. */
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

  /** The counter that is reported to the nodes. It grows with every message that is sent or received. */
  progress(): number {
    const sql = "SELECT total(seq) AS count FROM sqlite_sequence WHERE name IN ('inbox', 'outbox')";
    return this.progressBase.value + (this.store.get<{ count: number }>(sql)?.count ?? 0);
  }

  async checkFile(): Promise<void> {
    const { ino, birthtimeMs, ctimeMs } = statSync(this.store.file);
    // A file system without birth times reports the time of the last change instead. Then only the inode is compared.
    const [inode, born] = this.fileIdentity.value?.split(" ") ?? [];
    const same = inode === String(ino) && (born === String(birthtimeMs) || birthtimeMs === ctimeMs);
    if (same) return;
    if (this.fileIdentity.value !== null) await this.announce();
    await this.fileIdentity.save(`${ino} ${birthtimeMs}`);
  }

  /**
   * `seen` is the highest progress that the node remembers. Only the first log-in at each node is checked, because at a
   * later one the node remembers what this very run has reported.
   */
  async checkProgress(node: string, seen: number): Promise<void> {
    // The cap keeps a node from pushing the counter beyond the safe integers.
    const capped = Math.min(seen, 2 ** 50);
    if (!this.nodesAsked.has(node) && capped > this.progressAtStart) {
      await this.announce();
      await this.progressBase.save(this.progressBase.value + Math.max(0, capped - this.progress()));
    }
    this.nodesAsked.add(node);
  }

  private announce(): Promise<void> {
    this.announcement ??= this.storeAnnouncement().catch((error: unknown) => {
      this.announcement = undefined;
      throw error;
    });
    return this.announcement;
  }

  private async storeAnnouncement(): Promise<void> {
    await this.store.write((tx) => {
      this.inbox.advanceSequencesAfterRestore(tx);
      // The counter jumps too. Otherwise a node that is unreachable now would reveal the same restore after the next
      // start. The jump follows the clock at 100 a millisecond, which no traffic can have outrun since the backup.
      this.progressBase.put(tx, Math.max(this.progressBase.value, Date.now() * 100));
      this.restoredAt.put(tx, this.clock.steady());
      this.notices.announceRestore(tx);
    });
    this.log.warn("The store is an older copy. What came after it is forgotten, and may be missing or come twice");
  }
}
