import type { Group } from "../../client/index.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import type { Addressing } from "../../schemas/lage/leadership.js";
import { inTimeOrder, contentTimeOf, type StoredReport } from "../rules/stored-report.js";
import { lageIdOf } from "../../schemas/lage/identifiers.js";
import { leadershipOf, RULES_VERSION, summariseLage, type LageSummary } from "../rules/lage-summary.js";
import type { Directory } from "../rules/recipients.js";
import { DIRECTORY_CACHE, type LagebildDatabase } from "./database.js";

export interface Membership {
  lageId: string;
  group: Group;
  /** The group is deleted, or we are no longer in it. */
  ended: boolean;
  /** The gaps that remained after the archive was last asked; undefined until it has answered. */
  fetched?: number[];
  /** True once the LDD has been asked which of several reports opened the Lage. */
  openerChecked?: boolean;
  /** Why the archive last gave no history. */
  fault?: string;
}

export interface StoredLage extends LageSummary {
  membership?: Membership;
  /** `left`: no more reports will reach us, though none has closed it. */
  state: "open" | "closed" | "left" | "shelved";
}

type Row = { summary: string; shelved: number };

/** The Lagen of which we have reports, and our part in their groups. */
export class LageStore {
  private rootOid: string | undefined;

  constructor(private readonly db: LagebildDatabase) {}

  /** A report that is here already, from the inbox or the archive, changes nothing. */
  addReports(tx: Tx, ...entries: StoredReport[]): void {
    const sql = "INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?)";
    const added = entries.filter(
      (entry) => tx.run(sql, lageIdOf(entry.report), entry.sender, entry.messageId, JSON.stringify(entry)).changes > 0,
    );
    for (const id of new Set(added.map(({ report }) => lageIdOf(report)))) {
      const summary = this.summarise(id);
      tx.run("REPLACE INTO lagen VALUES (?, ?, ?, 0)", id, JSON.stringify(summary), Number(summary.closed));
    }
  }

  /** Stores the reports that the LDD has replayed, and notes their order, which decides who opened the Lage. */
  addReplay(tx: Tx, lageId: string, reports: StoredReport[]): void {
    this.addReports(tx, ...reports);
    const sql = `UPDATE reports SET entry = json_set(entry, '$.replayPosition', CAST(? AS INTEGER))
      WHERE lageId = ? AND sender = ? AND messageId = ?`;
    reports.forEach(({ sender, messageId }, position) => tx.run(sql, position, lageId, sender, messageId));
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

  /** Real ones before Übungen, and as in every list, the latest news first. */
  allOpen(): StoredLage[] {
    const open = this.select("WHERE NOT closed AND NOT shelved").filter(({ state }) => state === "open");
    return open.sort((one, other) => Number(one.exercise) - Number(other.exercise));
  }

  lastClosed(count: number): StoredLage[] {
    return this.select("WHERE closed ORDER BY rowid DESC LIMIT ?", count);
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

  /** Unlike a new report, this neither brings a shelved Lage back nor moves the Lage among those last closed. */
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
      const state = summary.closed ? "closed" : membership?.ended ? "left" : row.shelved ? "shelved" : "open";
      return { ...summary, membership, state };
    });
    return lagen.sort((one, other) => contentTimeOf(other.latest) - contentTimeOf(one.latest));
  }
}
