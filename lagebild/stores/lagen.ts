import type { Group } from "../../client/index.js";
import { inTimeOrder, lageIdOf, newsTime, summarise, type Entry, type Summary } from "../rules/lage.js";
import type { LagebildFile } from "./file.js";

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

export interface Lage extends Summary {
  membership?: Membership;
  /** `left`: no more reports will reach us, though none has closed it. */
  state: "open" | "closed" | "left" | "shelved";
}

type Row = { summary: string; shelved: number };

/** The Lagen of which we have reports, and our part in their groups. Changes belong within a write. */
export class Lagen {
  constructor(private readonly file: LagebildFile) {}

  /** A report that is here already, from the inbox or the archive, changes nothing. */
  add(...entries: Entry[]): void {
    const sql = "INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?)";
    const added = entries.filter(
      (entry) =>
        this.file.run(sql, lageIdOf(entry.report), entry.sender, entry.messageId, JSON.stringify(entry)).changes > 0,
    );
    for (const id of new Set(added.map(({ report }) => lageIdOf(report)))) {
      const summary = summarise(this.entries(id));
      this.file.run("REPLACE INTO lagen VALUES (?, ?, ?, 0)", id, JSON.stringify(summary), Number(summary.closed));
    }
  }

  has(sender: string, messageId: string): boolean {
    return this.file.get("SELECT 1 FROM reports WHERE sender = ? AND messageId = ?", sender, messageId) !== undefined;
  }

  shelve(id: string): void {
    this.file.run("UPDATE lagen SET shelved = 1 WHERE id = ?", id);
  }

  entries(id: string): Entry[] {
    return inTimeOrder(this.file.documents<Entry>("SELECT entry FROM reports WHERE lageId = ?", id));
  }

  find(id: string): Lage | undefined {
    return this.select("WHERE id = ?", id)[0];
  }

  /** Real ones before Übungen, and as in every list, the latest news first. */
  open(): Lage[] {
    const open = this.select("WHERE NOT closed AND NOT shelved").filter(({ state }) => state === "open");
    return open.sort((one, other) => Number(one.exercise) - Number(other.exercise));
  }

  lastClosed(count: number): Lage[] {
    return this.select("WHERE closed ORDER BY rowid DESC LIMIT ?", count);
  }

  all(): Lage[] {
    return this.select("");
  }

  membership(groupId: string | undefined): Membership | undefined {
    return this.file.documents<Membership>("SELECT membership FROM memberships WHERE groupId = ?", groupId ?? "")[0];
  }

  currentMemberships(): Membership[] {
    return this.file.documents("SELECT membership FROM memberships WHERE NOT membership ->> 'ended'");
  }

  saveMembership(membership: Membership): void {
    this.file.run(
      "REPLACE INTO memberships VALUES (?, ?, ?)",
      membership.group.id,
      membership.lageId,
      JSON.stringify(membership),
    );
  }

  private select(where: string, ...values: unknown[]): Lage[] {
    const lagen = this.file.all<Row>(`SELECT summary, shelved FROM lagen ${where}`, ...values).map((row): Lage => {
      const summary = JSON.parse(row.summary) as Summary;
      const membership = this.membership(summary.groupId);
      const state = summary.closed ? "closed" : membership?.ended ? "left" : row.shelved ? "shelved" : "open";
      return { ...summary, membership, state };
    });
    return lagen.sort((one, other) => newsTime(other.latest) - newsTime(one.latest));
  }
}
