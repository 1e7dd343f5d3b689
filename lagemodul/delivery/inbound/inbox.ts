/**
 * The inboxes: one queue of received messages for each participant, from which it reads with `receive`.
 *
 * Each message gets the next `sequenceId` of its destination, and stays until the participant commits it or its
 * deadline comes. A commit leads to status 200 for the sender, which must always be true. The inbox therefore remembers
 * which messages it has handed out, and a commit covers no others. That memory does not survive a restart, so every
 * message from before the start counts as possibly handed out.
 *
 * A message can expire between being handed out and being committed. Its text is then erased, but its row stays for a
 * day, so that the late commit still counts and a resend does not deliver the message a second time. Whether a
 * cumulative commit covers such a row depends on whether the participant's latest answer held it. For that to be known
 * after a restart too, an expired row is marked as `passed_over` before an answer leaves that holds later ones only.
 *
 * A participant that is named in `keepLate` keeps its messages for some days past their deadline. Such a row's
 * `deadline` is the end of those days, so that it is read, committed and swept like any other.
 */
import { EventEmitter } from "node:events";
import { LIMITS } from "../../../common/base/limits.js";
import { JSON_LIST, type Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { inboxKey, type InboxRef } from "../../../common/protocol/http/client-api.js";
import type { Clock } from "../../clock/clock.js";
import type { LagemodulConfig } from "../../config.js";
import { eraseIfPadded, paddingBytesFor } from "../../storage/erasure.js";
import { StoredValue } from "../../storage/stored-value.js";
import { LateKeeping } from "./late-keeping.js";

/** How long a message that expired after it was handed out can still be committed. */
const LATE_COMMIT_MS = 86_400_000;
const SWEEP_ROWS = 1000;

export interface NewInboxItem {
  /** An id from `newId`, if the caller needs to know it before the row is added. */
  id?: number;
  /** The participant that reads the message. For an address beneath a gateway, this is the gateway. */
  owner: string;
  destination: string;
  messageId: string;
  deadline: number;
  text: string;
  /** The ids of the message's rows in `received` and `proofs`. A system message has neither. */
  received?: number;
  proof?: number;
}

export interface InboxItem {
  id: number;
  destination: string;
  sequence: number;
  messageId: string;
  proof: number | null;
  /** 1 if the message's deadline has passed, and 0 otherwise. */
  late: number;
  text: string;
}

/** A message that has left the inbox, named by its row in `received`. */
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
  /** 1 if the row has no text any more, because the message has expired or was forwarded to a peer. */
  lapsed: number;
  /** 1 if an answer has left the row out, and held a later one. */
  passedOver: number;
}

const SELECT_SUMMARY =
  "SELECT id, destination, sequence, deadline, received, text IS NULL AS lapsed, passed_over AS passedOver FROM inbox";
const WITHOUT_TEXT = "text = NULL, padding = NULL, proof = NULL";
/** The first parameter is the present time. */
const SELECT_ITEM =
  "SELECT id, destination, sequence, message_id AS messageId, proof, coalesce(late_at <= ?, 0) AS late, text FROM inbox";

/** Emits `arrived` when new messages are on disk, and `deadline` with the earliest of their deadlines. */
export class Inbox extends EventEmitter<{ arrived: [owner: string]; deadline: [time: number] }> {
  /** A new destination's `sequenceId`s start above this value. It is 0 until a restore raises it. */
  private readonly sequenceFloor: StoredValue<number>;
  /** By destination: the highest `sequenceId` handed out since the start, and all those in the latest answer. */
  private readonly handedOut = new Map<string, { highest: number; latest?: Set<number> }>();
  /** By destination: below this `sequenceId`, every row that an answer has passed over is marked already. */
  private readonly markedBelow = new Map<string, number>();
  /** Rows up to this id were stored before this process started, and may have been handed out then. */
  private readonly lastIdAtStart: number;
  /** Rows up to this id came from a backup. Answers that the store has forgotten may have passed them over. */
  private readonly lastRestoredId: StoredValue<number>;
  private lastId: number;
  private readonly lateKeeping: LateKeeping;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    keepLate: LagemodulConfig["keepLate"] = [],
  ) {
    super();
    this.lateKeeping = new LateKeeping(keepLate, (owner) => this.waitingCount(owner));
    this.sequenceFloor = new StoredValue(store, "sequenceFloor", 0);
    this.lastRestoredId = new StoredValue(store, "lastRestoredInboxId", 0);
    this.lastIdAtStart = store.get<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'inbox'")?.seq ?? 0;
    this.lastId = this.lastIdAtStart;
  }

  /** The id for a row that is about to be added. Rows are read in the order of their ids. */
  newId(): number {
    return ++this.lastId;
  }

  /** The latest time at which a message with this deadline can still be in the participant's inbox. */
  latestRemoval(owner: string, deadline: number): number {
    return deadline + this.lateKeeping.longestMs(owner);
  }

  add(tx: Tx, items: NewInboxItem[]): void {
    const now = this.clock.steady();
    const counts = new Map<string, number>();
    for (const { destination } of items) counts.set(destination, (counts.get(destination) ?? 0) + 1);
    const next = new Map(
      [...counts].map(([destination, count]) => [destination, this.allocateSequences(tx, destination, count)]),
    );
    for (const { id = this.newId(), owner, destination, messageId, deadline, text, received, proof } of items) {
      const sequence = next.get(destination)!;
      next.set(destination, sequence + 1);
      const keptMs = this.lateKeeping.grantMs(owner, now);
      tx.run(
        `INSERT INTO inbox (id, owner, destination, sequence, message_id, deadline, late_at, received, proof, padding, text,
           passed_over) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, zeroblob(?), ?, 0)`,
        id,
        owner,
        destination,
        sequence,
        messageId,
        deadline + keptMs,
        keptMs > 0 ? deadline : null,
        received,
        proof,
        paddingBytesFor(text),
        text,
      );
    }
    this.emitArrivals(tx, items);
  }

  /**
   * Replaces the row `id` for a message that is accepted again, and returns the id of the row that now holds it. If the
   * message still waits, or was in the latest answer, the participant may be about to commit it. It then keeps its
   * `sequenceId`, so that the participant sees UCRI2's ordinary re-read and not a second delivery.
   */
  addAgain(tx: Tx, id: number, item: NewInboxItem): number {
    const row = this.store.get<RowSummary>(`${SELECT_SUMMARY} WHERE id = ?`, id);
    const now = this.clock.steady();
    const stillWaits = row && !row.lapsed && row.deadline > now;
    if (!row || !(stillWaits || this.mayBeInLatestAnswer(row))) {
      // The new row is added first. Both rows may have the same proof, and a trigger deletes a proof with its last row.
      this.add(tx, [{ ...item, id: this.newId() }]);
      this.discard(tx, row ? [row.id] : []);
      return this.lastId;
    }
    const { owner, deadline, proof, text } = item;
    const keptMs = this.lateKeeping.grantMs(owner, now);
    const assignments = "deadline = ?, late_at = ?, proof = ?, padding = zeroblob(?), text = ?";
    this.update(
      tx,
      row.id,
      assignments,
      deadline + keptMs,
      keptMs > 0 ? deadline : null,
      proof,
      paddingBytesFor(text),
      text,
    );
    this.emitArrivals(tx, [item]);
    return row.id;
  }

  /**
   * The oldest live messages of these inboxes. An inbox that is `exact` is read by destination and not by owner, as
   * for a single address beneath a gateway. Reading changes nothing; see `markHandedOut`.
   */
  read(
    inboxes: { oid: string; exact: boolean }[],
    max: number,
    selection: { after?: number; skip?: InboxRef[] },
  ): InboxItem[] {
    const skip = new Set(selection.skip?.map(({ destination, sequenceId }) => inboxKey(destination, sequenceId)));
    let items: InboxItem[] = [];
    for (const { oid, exact } of inboxes) {
      const found = firstItems(this.liveItems(oid, exact, selection.after), max, skip);
      if (items.length === 0) {
        items = found;
        continue;
      }
      const byId = new Map([...items, ...found].map((item) => [item.id, item]));
      const merged = [...byId.values()].sort((a, b) => a.id - b.id);
      items = firstItems(merged, max, skip);
    }
    return items;
  }

  /**
   * Records that these messages go to the participant, and so may be committed. A `peek` is a read that UCRI2's
   * cumulative commit does not follow, so it does not count as the latest answer.
   */
  markHandedOut(items: InboxItem[], peek: boolean): void {
    for (const [destination, sequences] of sequencesIn(items)) {
      const before = this.handedOut.get(destination);
      const highest = Math.max(before?.highest ?? 0, ...sequences);
      this.handedOut.set(destination, { highest, latest: peek ? before?.latest : sequences });
    }
  }

  /** Marks the expired rows that this answer passes over. The answer may leave only once that is on disk. */
  async markPassedOver(answer: InboxItem[]): Promise<void> {
    const sql = `SELECT id, sequence FROM inbox WHERE destination = ? AND sequence BETWEEN ? AND ?
      AND (text IS NULL OR deadline <= ?) AND NOT passed_over`;
    for (const [destination, sequences] of sequencesIn(answer)) {
      const from = this.markedBelow.get(destination) ?? 0;
      const ids = this.store
        .all<Pick<RowSummary, "id" | "sequence">>(sql, destination, from, Math.max(...sequences), this.clock.steady())
        .flatMap(({ id, sequence }) => (sequences.has(sequence) ? [] : id));
      const mark = `UPDATE inbox SET passed_over = 1 WHERE id IN ${JSON_LIST}`;
      if (ids.length > 0)
        await this.store.write((tx) =>
          eraseIfPadded(tx, this.store, "inbox", ids, () => tx.run(mark, JSON.stringify(ids))),
        );
      this.markedBelow.set(destination, Math.min(...sequences));
    }
  }

  /** UCRI2's cumulative commit: removes everything up to `sequenceId`, except messages that were never handed out. */
  commitUpTo(tx: Tx, destination: string, sequenceId: number): InboxRemoval[] {
    const rows = this.store.all<RowSummary>(
      `${SELECT_SUMMARY} WHERE destination = ? AND sequence <= ?`,
      destination,
      sequenceId,
    );
    const now = this.clock.steady();
    // An expired message may have been left out of the answer that this commit confirms. It counts as committed only if
    // the commit names it, or the latest answer held it.
    const wasRead = (row: RowSummary): boolean =>
      !(row.lapsed || row.deadline <= now) || row.sequence === sequenceId || this.mayBeInLatestAnswer(row);
    return this.remove(
      tx,
      rows.filter((row) => this.mayBeHandedOut(row)),
      (row) => (wasRead(row) ? "committed" : "expired"),
    );
  }

  commitOne(tx: Tx, destination: string, sequenceId: number): InboxRemoval[] {
    const row = this.store.get<RowSummary>(
      `${SELECT_SUMMARY} WHERE destination = ? AND sequence = ?`,
      destination,
      sequenceId,
    );
    return row && this.mayBeHandedOut(row) ? this.remove(tx, [row], () => "committed") : [];
  }

  /** Erases the text of a message that a peer has taken. Its row waits for the peer's status, or for the deadline. */
  dropText(tx: Tx, id: number): void {
    this.update(tx, id, WITHOUT_TEXT);
  }

  discard(tx: Tx, ids: number[]): void {
    eraseIfPadded(tx, this.store, "inbox", ids, () =>
      tx.run(`DELETE FROM inbox WHERE id IN ${JSON_LIST}`, JSON.stringify(ids)),
    );
  }

  /**
   * Removes a batch of the messages that have reached their deadline. Those that were handed out keep a row for a late
   * commit.
   */
  expire(tx: Tx, now: number): InboxRemoval[] {
    const rows = this.store.all<RowSummary>(
      `${SELECT_SUMMARY} WHERE deadline <= ? ORDER BY deadline LIMIT ${SWEEP_ROWS}`,
      now,
    );
    const mayBeCommitted = (row: RowSummary): boolean =>
      !row.lapsed && row.received !== null && this.mayBeHandedOut(row);
    const removals = this.remove(
      tx,
      rows.filter((row) => !mayBeCommitted(row)),
      () => "expired",
    );
    for (const { id, received } of rows.filter(mayBeCommitted)) {
      this.update(tx, id, `${WITHOUT_TEXT}, deadline = ?`, now + LATE_COMMIT_MS);
      removals.push({ received: received!, outcome: "expired" });
    }
    return removals;
  }

  /** Every destination that has ever had a message here. */
  destinations(): string[] {
    return this.store.all<{ oid: string }>("SELECT destination AS oid FROM sequences").map(({ oid }) => oid);
  }

  /** Removes a batch of the messages that others have sent to a destination, so that they can be refused. */
  takeWaiting(tx: Tx, destination: string): InboxRemoval[] {
    const sql = `${SELECT_SUMMARY} WHERE destination = ? AND received IS NOT NULL AND text IS NOT NULL LIMIT ${SWEEP_ROWS}`;
    return this.remove(tx, this.store.all(sql, destination), () => "committed");
  }

  nextDeadline(): number | null | undefined {
    return this.store.get<{ time: number | null }>("SELECT min(deadline) AS time FROM inbox")?.time;
  }

  waitingCount(owner: string): number {
    const sql = "SELECT count(*) AS n FROM inbox WHERE owner = ? AND text IS NOT NULL";
    return this.store.get<{ n: number }>(sql, owner)!.n;
  }

  /** When the sender's Lagemodul accepted the first message of this inbox, which is its deadline less its timeout. */
  oldestAcceptedAt(owner: string): number | null | undefined {
    const sql = `SELECT coalesce(late_at, deadline) - 1000 * (text ->> 'timeout') AS at FROM inbox
      WHERE owner = ? AND text IS NOT NULL ORDER BY id LIMIT 1`;
    return this.store.get<{ at: number | null }>(sql, owner)?.at;
  }

  lastSequence(destination: string): number {
    return this.store.get<{ last: number }>("SELECT last FROM sequences WHERE destination = ?", destination)?.last ?? 0;
  }

  /**
   * Moves all future `sequenceId`s beyond any that can have been used since the backup was made. Otherwise a
   * participant's commit of a forgotten message would remove a new message with the same number. The floor follows the
   * clock at 100 numbers a millisecond, which is faster than messages can use them up.
   */
  advanceSequencesAfterRestore(tx: Tx): void {
    const floor = Math.max(this.sequenceFloor.value + 1_000_000, Date.now() * 100);
    this.sequenceFloor.put(tx, floor);
    this.lastRestoredId.put(tx, this.lastIdAtStart);
    tx.run("UPDATE sequences SET last = max(last, ?)", floor);
    // The notices of this very transaction need the new floor, so it cannot wait for the commit. If the transaction
    // fails, too high a floor does no harm.
    this.sequenceFloor.value = floor;
    // A node may reveal the restore only after this process has numbered messages, such as statuses for what has
    // expired. Those are renumbered, unless they were handed out.
    for (const row of this.store.all<RowSummary>(`${SELECT_SUMMARY} WHERE id > ? ORDER BY id`, this.lastIdAtStart)) {
      if (this.mayBeHandedOut(row)) continue;
      this.update(tx, row.id, "sequence = ?", this.allocateSequences(tx, row.destination, 1));
    }
  }

  private liveItems(oid: string, exact: boolean, after: number | undefined): Iterable<InboxItem> {
    const now = this.clock.steady();
    if (exact || after !== undefined) {
      const sql = `${SELECT_ITEM} WHERE destination = ? AND sequence > ? AND text IS NOT NULL AND deadline > ? ORDER BY sequence`;
      return this.store.iterate(sql, now, oid, after ?? 0, now);
    }
    const sql = `${SELECT_ITEM} WHERE owner = ? AND text IS NOT NULL AND deadline > ? ORDER BY id`;
    return this.store.iterate(sql, now, oid, now);
  }

  private update(tx: Tx, id: number, assignments: string, ...values: unknown[]): void {
    eraseIfPadded(tx, this.store, "inbox", [id], () =>
      tx.run(`UPDATE inbox SET ${assignments} WHERE id = ?`, ...values, id),
    );
  }

  /** Reserves `count` consecutive `sequenceId`s, and returns the first. */
  private allocateSequences(tx: Tx, destination: string, count: number): number {
    const last = this.lastSequence(destination) || this.sequenceFloor.value;
    tx.run("INSERT OR REPLACE INTO sequences VALUES (?, ?)", destination, last + count);
    return last + 1;
  }

  private mayBeHandedOut({ id, destination, sequence }: RowSummary): boolean {
    return id <= this.lastIdAtStart || sequence <= (this.handedOut.get(destination)?.highest ?? 0);
  }

  /** Until the first answer since the start, the latest one is from the run before. */
  private mayBeInLatestAnswer({ id, destination, sequence, passedOver }: RowSummary): boolean {
    const latest = this.handedOut.get(destination)?.latest;
    return latest ? latest.has(sequence) : id <= this.lastIdAtStart && !passedOver && id > this.lastRestoredId.value;
  }

  private remove(tx: Tx, rows: RowSummary[], outcomeOf: (row: RowSummary) => InboxRemoval["outcome"]): InboxRemoval[] {
    this.discard(
      tx,
      rows.map(({ id }) => id),
    );
    return rows.flatMap((row) => (row.received === null ? [] : { received: row.received, outcome: outcomeOf(row) }));
  }

  private emitArrivals(tx: Tx, items: NewInboxItem[]): void {
    if (items.length === 0) return;
    const owners = new Set(items.map(({ owner }) => owner));
    const earliest = items.reduce((time, { deadline }) => Math.min(time, deadline), Infinity);
    tx.afterCommit(() => {
      for (const owner of owners) this.emit("arrived", owner);
      this.emit("deadline", earliest);
    });
  }
}

/** The `sequenceId`s of these messages, by destination. */
function sequencesIn(items: InboxItem[]): Map<string, Set<number>> {
  const byDestination = new Map<string, Set<number>>();
  for (const { destination, sequence } of items)
    byDestination.set(destination, (byDestination.get(destination) ?? new Set<number>()).add(sequence));
  return byDestination;
}

function firstItems(rows: Iterable<InboxItem>, max: number, skip: Set<string>): InboxItem[] {
  const items: InboxItem[] = [];
  // Characters are counted in place of bytes, which is cheaper, and near enough for JSON.
  let characters = 0;
  for (const row of rows) {
    if (skip.size > 0 && skip.has(inboxKey(row.destination, row.sequence))) continue;
    characters += row.text.length;
    items.push(row);
    if (items.length >= max || characters >= LIMITS.receiveBytes) break;
  }
  return items;
}
