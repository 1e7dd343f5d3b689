import type { Group } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import { lageIdOf } from "../../schemas/lage/identifiers.js";
import type { Addressing } from "../../schemas/lage/leadership.js";
import { leadershipOf, RULES_VERSION, summariseLage, type LageSummary } from "../rules/lage-summary.js";
import type { Directory } from "../rules/recipients.js";
import { inTimeOrder, contentTimeOf, type StoredReport } from "../rules/stored-report.js";
import { DIRECTORY_CACHE, type LagebildDatabase } from "./database.js";

/**
 * This Lagebild's membership in a group that is named after a Lage. It is stored as JSON, so its keys must not be
 * renamed.
 */
export interface Membership {
  lageId: string;
  group: Group;
  /** True once the group is deleted, or this Lagebild is no longer a member. */
  ended: boolean;
  /**
   * The gaps in the numbering that remained after the LDD's last answer. It is undefined while the history must be
   * fetched.
   */
  fetched?: number[];
  /** True once the LDD has been asked which of several reports opened the Lage. */
  openerChecked?: boolean;
  /** The reason why the last request for the history has failed. */
  fault?: string;
}

export interface StoredLage extends LageSummary {
  membership?: Membership;
  /** A Lage is `left` if it is not closed, but this Lagebild is no longer in its group. */
  state: "open" | "closed" | "left" | "shelved";
}

/** This must stay the expression of the index `lagen_closed`. */
const LATEST_SENT_AT = "julianday(summary ->> '$.latest.sentAt')";

type Row = { summary: string; shelved: number };

function stateOf({ closed }: LageSummary, membership: Membership | undefined, isShelved: boolean): StoredLage["state"] {
  if (closed) return "closed";
  if (membership?.ended) return "left";
  return isShelved ? "shelved" : "open";
}

/**
 * Stores the reports, a summary of each Lage that they name, and this Lagebild's memberships in the groups of Lagen.
 */
export class LageStore {
  private rootOid: string | undefined;

  constructor(private readonly db: LagebildDatabase) {}

  /** Stores reports and updates the summaries of their Lagen. A report that is already stored changes nothing. */
  addReports(tx: Tx, ...reports: StoredReport[]): void {
    const sql = "INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?)";
    const changedLagen = new Set<string>();
    for (const stored of reports) {
      const id = lageIdOf(stored.report);
      const { changes } = tx.run(sql, id, stored.sender, stored.messageId, JSON.stringify(stored));
      if (changes > 0) changedLagen.add(id);
    }
    for (const id of changedLagen) {
      const summary = this.summarise(id);
      tx.run("REPLACE INTO lagen VALUES (?, ?, ?, 0)", id, JSON.stringify(summary), Number(summary.closed));
    }
  }

  /**
   * Stores the reports that the LDD has replayed, and whether it calls their Lage closed. Unless the replay is partial,
   * it also notes their order, which decides who opened the Lage.
   */
  addReplay(tx: Tx, lageId: string, reports: StoredReport[], { partial = false, closed = false } = {}): void {
    this.addReports(tx, ...reports);
    const sql = "UPDATE reports SET entry = json_patch(entry, ?) WHERE lageId = ? AND sender = ? AND messageId = ?";
    for (const [position, { sender, messageId }] of reports.entries()) {
      const marks: Partial<StoredReport> = {
        replayPosition: partial ? undefined : position,
        replayedAsClosed: closed || undefined,
      };
      tx.run(sql, JSON.stringify(marks), lageId, sender, messageId);
    }
    if (reports.length > 0) this.updateSummary(tx, lageId);
  }

  /** Works out again each summary that a release with other rules has stored. The reports stay as they are. */
  updateOutdatedSummaries(tx: Tx): void {
    const sql = "SELECT id FROM lagen WHERE summary ->> 'rulesVersion' IS NOT ?";
    for (const { id } of this.db.all<{ id: string }>(sql, RULES_VERSION)) this.updateSummary(tx, id);
  }

  hasReport(sender: string, messageId: string): boolean {
    return this.db.get("SELECT 1 FROM reports WHERE sender = ? AND messageId = ?", sender, messageId) !== undefined;
  }

  shelve(tx: Tx, id: string): void {
    tx.run("UPDATE lagen SET shelved = 1 WHERE id = ?", id);
  }

  reportsOf(id: string): StoredReport[] {
    return inTimeOrder(this.arrivalsOf(id));
  }

  /** Returns all reports of a stored Lage in the order of sending, and the lead's among them in the order of numbers. */
  timelineOf(id: string): { reports: StoredReport[]; leadReports: StoredReport[] } {
    const arrivals = this.arrivalsOf(id);
    return { reports: inTimeOrder(arrivals), leadReports: leadershipOf(arrivals, this.addressing()).leadReports };
  }

  find(id: string): StoredLage | undefined {
    return this.select("WHERE id = ?", id)[0];
  }

  /** Returns the open Lagen, real ones before Übungen, and within each kind those with the latest news first. */
  allOpen(): StoredLage[] {
    const open = this.select("WHERE NOT closed AND NOT shelved").filter(({ state }) => state === "open");
    return open.sort((one, other) => Number(one.exercise) - Number(other.exercise));
  }

  /** The time of sending counts. By arrival, an old Lage that was fetched late would push out the recent ones. */
  lastClosed(count: number): StoredLage[] {
    return this.select(`WHERE closed ORDER BY ${LATEST_SENT_AT} DESC LIMIT ?`, count);
  }

  /** Returns the ids of the Lagen that are not closed, or were closed at this time or later. */
  idsNotClosedBefore(timeMs: number): string[] {
    const sql = `SELECT id FROM lagen WHERE NOT closed OR ${LATEST_SENT_AT} >= julianday(?)`;
    return this.db.all<{ id: string }>(sql, new Date(timeMs).toISOString()).map(({ id }) => id);
  }

  all(): StoredLage[] {
    return this.select("");
  }

  membership(groupId: string | undefined): Membership | undefined {
    return this.db.documents<Membership>("SELECT membership FROM memberships WHERE groupId = ?", groupId ?? "")[0];
  }

  currentMemberships(): Membership[] {
    return this.db.documents("SELECT membership FROM memberships WHERE NOT membership ->> 'ended'");
  }

  saveMembership(tx: Tx, membership: Membership): void {
    tx.run(
      "REPLACE INTO memberships VALUES (?, ?, ?)",
      membership.group.id,
      membership.lageId,
      JSON.stringify(membership),
    );
  }

  private arrivalsOf(id: string): StoredReport[] {
    const reports = this.db.documents<StoredReport>("SELECT entry FROM reports WHERE lageId = ? ORDER BY rowid", id);
    for (const { group } of reports) {
      // Earlier releases stored neither a group's name nor its version, but a membership for each group named after a Lage.
      if (!group || group.description !== undefined) continue;
      group.description = this.membership(group.id)?.group.description ?? "";
      group.version = 0;
    }
    return reports;
  }

  /** The root OID is part of the directory, which is stored before the first report is. It never changes. */
  private addressing(): Addressing {
    this.rootOid ??= this.db.readCache<Directory>(DIRECTORY_CACHE)?.account.rootOid;
    return addressingUnder(this.rootOid ?? DEFAULT_ROOT_OID);
  }

  private summarise(id: string): LageSummary {
    return summariseLage(this.arrivalsOf(id), this.addressing());
  }

  /** Unlike a new report, this does not bring a shelved Lage back. */
  private updateSummary(tx: Tx, id: string): void {
    const summary = this.summarise(id);
    tx.run(
      "UPDATE lagen SET summary = ?, closed = ? WHERE id = ?",
      JSON.stringify(summary),
      Number(summary.closed),
      id,
    );
  }

  private select(where: string, ...values: unknown[]): StoredLage[] {
    const lagen = this.db.all<Row>(`SELECT summary, shelved FROM lagen ${where}`, ...values).map((row): StoredLage => {
      const summary = JSON.parse(row.summary) as LageSummary;
      const membership = this.membership(summary.groupId);
      return { ...summary, membership, state: stateOf(summary, membership, row.shelved !== 0) };
    });
    return lagen.sort((one, other) => contentTimeOf(other.latest) - contentTimeOf(one.latest));
  }
}
