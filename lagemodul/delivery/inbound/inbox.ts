import { EventEmitter } from "node:events";
import { inboxKey, type InboxRef } from "../../../common/protocol/http/client-api.js";
import { LIMITS } from "../../../common/base/limits.js";
import { JSON_LIST, type Store } from "../../../common/base/storage/store.js";
import type { Clock } from "../../clock/clock.js";
import { eraseIfPadded, paddingBytesFor } from "../../storage/erasure.js";
import { StoredValue } from "../../storage/schema.js";

/** How long a message that expired after it was handed out can still be committed. */
const LATE_COMMIT_MS = 86_400_000;
const SWEEP_ROWS = 1000;

export interface NewInboxItem {
  /** From `newId`, if it must be known beforehand. */
  id?: number;
  /** The participant whose inbox it is; for a gateway's subtree, the gateway. */
  owner: string;
  destination: string;
  messageId: string;
  deadline: number;
  text: string;
  /** Its rows in `received` and `proofs`. What this Lagemodul writes itself has neither. */
  received?: number;
  proof?: number;
}

export interface InboxItem {
  id: number;
  destination: string;
  sequence: number;
  messageId: string;
  proof: number | null;
  text: string;
}

/** A message that has left the inbox. */
export interface InboxRemoval {
  received: number;
  outcome: "committed" | "expired";
}

interface RowSummary {
  id: number;
  destination: string;
  sequence: number;
  deadline: number;
  received: number | null;
  lapsed: number;
}

const SELECT_SUMMARY = "SELECT id, destination, sequence, deadline, received, text IS NULL AS lapsed FROM inbox";
const WITHOUT_TEXT = "text = NULL, padding = NULL, proof = NULL";
const SELECT_ITEM = "SELECT id, destination, sequence, message_id AS messageId, proof, text FROM inbox";

/** The participants' queues. Methods that change something run within a write. */
export class Inbox extends EventEmitter<{ arrived: [owner: string]; deadline: [time: number] }> {
  private readonly sequenceFloor: StoredValue<number>;
  /** By destination: the highest `sequenceId` handed out since the start, and those of the latest answer. */
  private readonly handedOut = new Map<string, { highest: number; latest: Set<number> }>();
  /** Rows up to here were stored before this process started, and may have been handed out then. */
  private readonly lastIdAtStart: number;
  private lastId: number;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {
    super();
    this.sequenceFloor = new StoredValue(store, "sequenceFloor", 0);
    this.lastIdAtStart = store.get<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'inbox'")?.seq ?? 0;
    this.lastId = this.lastIdAtStart;
  }

  /** The id for a row that is about to be added. Rows are read in the order of their ids. */
  newId(): number {
    return ++this.lastId;
  }

  add(items: NewInboxItem[]): void {
    const counts = new Map<string, number>();
    for (const { destination } of items) counts.set(destination, (counts.get(destination) ?? 0) + 1);
    const next = new Map(
      [...counts].map(([destination, count]) => [destination, this.allocateSequences(destination, count)]),
    );
    for (const { id = this.newId(), owner, destination, messageId, deadline, text, received, proof } of items) {
      const sequence = next.get(destination)!;
      next.set(destination, sequence + 1);
      this.store.run(
        `INSERT INTO inbox (id, owner, destination, sequence, message_id, deadline, received, proof, padding, text)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, zeroblob(?), ?)`,
        ...[id, owner, destination, sequence, messageId, deadline, received, proof, paddingBytesFor(text), text],
      );
    }
    this.emitArrivals(items);
  }

  /**
   * For a message that comes again after it expired. If the participant may still be about to commit it, it keeps its
   * `sequenceId`, and is the protocol's re-read instead of a second delivery.
   */
  addAgain(id: number, item: NewInboxItem): number {
    const head = this.store.get<RowSummary>(`${SELECT_SUMMARY} WHERE id = ?`, id);
    if (!head || !this.handedOut.get(head.destination)?.latest.has(head.sequence)) {
      // In this order, since both rows may have the same proof.
      this.add([{ ...item, id: this.newId() }]);
      this.discard(head ? [head.id] : []);
      return this.lastId;
    }
    const { deadline, proof, text } = item;
    const assignments = "deadline = ?, proof = ?, padding = zeroblob(?), text = ?";
    this.update(head.id, assignments, deadline, proof, paddingBytesFor(text), text);
    this.emitArrivals([item]);
    return head.id;
  }

  /** The oldest messages of these inboxes. One that is `exact` is a single address within a gateway's subtree. */
  read(
    inboxes: { oid: string; exact: boolean }[],
    max: number,
    selection: { after?: number; skip?: InboxRef[] },
  ): InboxItem[] {
    const skip = new Set(selection.skip?.map(({ destination, sequenceId }) => inboxKey(destination, sequenceId)));
    let items: InboxItem[] = [];
    for (const { oid, exact } of inboxes) {
      const rows =
        exact || selection.after !== undefined
          ? this.store.iterate<InboxItem>(
              `${SELECT_ITEM} WHERE destination = ? AND sequence > ? AND text IS NOT NULL AND deadline > ? ORDER BY sequence`,
              ...[oid, selection.after ?? 0, this.clock.steady()],
            )
          : this.store.iterate<InboxItem>(
              `${SELECT_ITEM} WHERE owner = ? AND text IS NOT NULL AND deadline > ? ORDER BY id`,
              oid,
              this.clock.steady(),
            );
      const found = firstItems(rows, max, skip);
      const merged = new Map([...items, ...found].map((item) => [item.id, item]));
      items =
        items.length === 0
          ? found
          : firstItems(
              [...merged.values()].sort((a, b) => a.id - b.id),
              max,
              skip,
            );
    }
    return items;
  }

  /** Notes what goes to the participant, and so may be committed. A `peek` is not followed by UCRI2's commit. */
  markHandedOut(items: InboxItem[], peek: boolean): void {
    const latest = new Map<string, Set<number>>();
    for (const { destination, sequence } of items)
      latest.set(destination, (latest.get(destination) ?? new Set<number>()).add(sequence));
    for (const [destination, sequences] of latest) {
      const before = this.handedOut.get(destination);
      const highest = Math.max(before?.highest ?? 0, ...sequences);
      this.handedOut.set(destination, { highest, latest: peek ? (before?.latest ?? new Set()) : sequences });
    }
  }

  /** UCRI2's commit: everything up to `sequenceId`, though never a message that nobody has been given. */
  commitUpTo(destination: string, sequenceId: number): InboxRemoval[] {
    const latest = this.handedOut.get(destination)?.latest;
    const heads = this.store.all<RowSummary>(
      `${SELECT_SUMMARY} WHERE destination = ? AND sequence <= ?`,
      destination,
      sequenceId,
    );
    const now = this.clock.steady();
    // One that expired may have been left out of the answer that this commit confirms.
    const wasRead = ({ lapsed, deadline, sequence }: RowSummary): boolean =>
      !(lapsed || deadline <= now) || sequence === sequenceId || latest?.has(sequence) === true;
    return this.remove(
      heads.filter((head) => this.mayBeHandedOut(head)),
      (head) => (wasRead(head) ? "committed" : "expired"),
    );
  }

  commitOne(destination: string, sequenceId: number): InboxRemoval[] {
    const head = this.store.get<RowSummary>(
      `${SELECT_SUMMARY} WHERE destination = ? AND sequence = ?`,
      destination,
      sequenceId,
    );
    return head && this.mayBeHandedOut(head) ? this.remove([head], () => "committed") : [];
  }

  /** For a message that a peer has taken. Its row waits for the peer's status, or for the deadline. */
  dropText(id: number): void {
    this.update(id, WITHOUT_TEXT);
  }

  discard(ids: number[]): void {
    eraseIfPadded(this.store, "inbox", ids, () =>
      this.store.run(`DELETE FROM inbox WHERE id IN ${JSON_LIST}`, JSON.stringify(ids)),
    );
  }

  /** Discards what has reached its deadline, some at a time. */
  expire(now: number): InboxRemoval[] {
    const heads = this.store.all<RowSummary>(
      `${SELECT_SUMMARY} WHERE deadline <= ? ORDER BY deadline LIMIT ${SWEEP_ROWS}`,
      now,
    );
    const mayBeCommitted = (head: RowSummary): boolean =>
      !head.lapsed && head.received !== null && this.mayBeHandedOut(head);
    const removals = this.remove(
      heads.filter((head) => !mayBeCommitted(head)),
      () => "expired",
    );
    for (const { id, received } of heads.filter(mayBeCommitted)) {
      this.update(id, `${WITHOUT_TEXT}, deadline = ?`, now + LATE_COMMIT_MS);
      removals.push({ received: received!, outcome: "expired" });
    }
    return removals;
  }

  nextDeadline(): number | null | undefined {
    return this.store.get<{ time: number | null }>("SELECT min(deadline) AS time FROM inbox")?.time;
  }

  waitingCount(owner: string): number {
    return this.store.get<{ n: number }>("SELECT count(*) AS n FROM inbox WHERE owner = ? AND text IS NOT NULL", owner)!
      .n;
  }

  lastSequence(destination: string): number {
    return this.store.get<{ last: number }>("SELECT last FROM sequences WHERE destination = ?", destination)?.last ?? 0;
  }

  /** Puts every `sequenceId` beyond any that a forgotten stretch of time can have used. */
  advanceSequencesAfterRestore(): void {
    const floor = Math.max(this.sequenceFloor.value + 1_000_000, Date.now() * 100);
    this.sequenceFloor.put(floor);
    this.store.run("UPDATE sequences SET last = max(last, ?)", floor);
    // Notices of this very transaction need it too. If the transaction fails, too high a floor does no harm.
    this.sequenceFloor.value = floor;
    // A node may reveal the restore only after this process has numbered messages, such as statuses of what expired.
    for (const head of this.store.all<RowSummary>(`${SELECT_SUMMARY} WHERE id > ? ORDER BY id`, this.lastIdAtStart)) {
      if (this.mayBeHandedOut(head)) continue;
      this.update(head.id, "sequence = ?", this.allocateSequences(head.destination, 1));
    }
  }

  private update(id: number, assignments: string, ...values: unknown[]): void {
    eraseIfPadded(this.store, "inbox", [id], () =>
      this.store.run(`UPDATE inbox SET ${assignments} WHERE id = ?`, ...values, id),
    );
  }

  /** Returns the first of them. */
  private allocateSequences(destination: string, count: number): number {
    const last = this.lastSequence(destination) || this.sequenceFloor.value;
    this.store.run("INSERT OR REPLACE INTO sequences VALUES (?, ?)", destination, last + count);
    return last + 1;
  }

  private mayBeHandedOut({ id, destination, sequence }: RowSummary): boolean {
    return id <= this.lastIdAtStart || sequence <= (this.handedOut.get(destination)?.highest ?? 0);
  }

  private remove(heads: RowSummary[], outcomeOf: (head: RowSummary) => InboxRemoval["outcome"]): InboxRemoval[] {
    this.discard(heads.map(({ id }) => id));
    return heads.flatMap((head) =>
      head.received === null ? [] : { received: head.received, outcome: outcomeOf(head) },
    );
  }

  private emitArrivals(items: NewInboxItem[]): void {
    if (items.length === 0) return;
    const owners = new Set(items.map(({ owner }) => owner));
    const earliest = items.reduce((time, { deadline }) => Math.min(time, deadline), Infinity);
    this.store.afterCommit(() => {
      for (const owner of owners) this.emit("arrived", owner);
      this.emit("deadline", earliest);
    });
  }
}

function firstItems(rows: Iterable<InboxItem>, max: number, skip: Set<string>): InboxItem[] {
  const items: InboxItem[] = [];
  let bytes = 0;
  for (const row of rows) {
    if (skip.size > 0 && skip.has(inboxKey(row.destination, row.sequence))) continue;
    bytes += row.text.length;
    if (items.push(row) >= max || bytes >= LIMITS.receiveBytes) break;
  }
  return items;
}
