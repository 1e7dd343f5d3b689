import type { Group } from "../../client/index.js";
import type { Tx } from "../../common/base/storage/tx.js";
import {
  inTimeOrder,
  lageIdOf,
  contentTimeOf,
  summarise,
  type StoredReport,
  type LageSummary,
} from "../rules/lage-summary.js";
import type { LagebildDatabase } from "./database.js";

export interface Membership {
  lageId: string;
  group: Group;
  /** The group is deleted, or we are no longer in it. */
  ended: boolean;
  /** The gaps that remained after the archive was last asked; undefined until it has answered. */
  fetched?: number[];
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
  constructor(private readonly db: LagebildDatabase) {}

  /** A report that is here already, from the inbox or the archive, changes nothing. */
  addReports(tx: Tx, ...entries: StoredReport[]): void {
    const sql = "INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?)";
    const added = entries.filter(
      (entry) =>
        tx.run(sql, lageIdOf(entry.report), entry.sender, entry.messageId, JSON.stringify(entry)).changes > 0,
    );
    for (const id of new Set(added.map(({ report }) => lageIdOf(report)))) {
      const summary = summarise(this.reportsOf(id));
      tx.run("REPLACE INTO lagen VALUES (?, ?, ?, 0)", id, JSON.stringify(summary), Number(summary.closed));
    }
  }

  hasReport(sender: string, messageId: string): boolean {
    return this.db.get("SELECT 1 FROM reports WHERE sender = ? AND messageId = ?", sender, messageId) !== undefined;
  }

  shelve(tx: Tx, id: string): void {
    tx.run("UPDATE lagen SET shelved = 1 WHERE id = ?", id);
  }

  reportsOf(id: string): StoredReport[] {
    return inTimeOrder(this.db.documents<StoredReport>("SELECT entry FROM reports WHERE lageId = ?", id));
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
