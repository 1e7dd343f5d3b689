/**
 * Tracks the Lagebild's memberships in the groups of Lagen, and says for which of them it may have missed reports.
 *
 * A report reaches only those who are members when it is sent. A Stab that is added to a running Lage, or removed and
 * added again, would therefore decide from a part of the reports. Each round lists the groups that are named after a
 * Lage and have this Lagebild as a member, and stores them. A group that has left the list has ended: it was deleted,
 * or the Lagebild was removed. The stored group also tells the pages who leads now.
 *
 * A membership is in doubt in three cases, until the LDD has been asked about it:
 *
 * - It is new, and the Lagebild did not get the Lage's first report. After a restore of the Lagemodul, every membership
 *   counts as new.
 * - The Lage's numbering has a gap that the LDD has not been asked about. Gaps that remain after an answer are
 *   remembered, since otherwise a number that was never sent would be asked for again and again.
 * - Several reports could have opened the Lage, and only the order in the archive decides which one did.
 */
import type { Group, VidalClient } from "../../client/index.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import { lageIdOfGroup, lageIdOf } from "../../schemas/lage/identifiers.js";
import { FIRST_NUMBER } from "../../schemas/lage/numbering.js";
import type { Report } from "../rules/stored-report.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { Membership, LageStore } from "../stores/lage-store.js";

export interface Doubt {
  lageId: string;
  groupId: string;
  /** True if only the Lage's whole history settles the doubt. Otherwise the LDD's list of its numbers does too. */
  needsHistory: boolean;
  /** The gaps, and whether the opener was contested, when the doubt was raised. An answer settles no later doubt. */
  gaps: number[];
  contested: boolean;
}

interface MembershipTrackerDeps {
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  /** Called when a Lage's group has ended and no Schlussmeldung is here. */
  onEndWithoutLastReport: () => void;
  onRound: () => void;
  onError: (error: unknown) => void;
}

export class MembershipTracker {
  private readonly loop: WorkLoop;

  constructor(private readonly deps: MembershipTrackerDeps) {
    const round = (): Promise<void> => this.round().catch(deps.onError);
    this.loop = new WorkLoop(round, { onError: deps.onError, gapMs: 500 });
  }

  wake(): void {
    this.loop.wake();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  /**
   * Notes that a report came through this group. A member that gets the first report has missed nothing, unless the
   * group is known to have changed since.
   */
  onReportThroughGroup(
    tx: Tx,
    group: Group,
    report: Pick<Report, "ReportId" | "ReportRootId" | "ReportIdSequence">,
  ): void {
    const { lagen } = this.deps;
    const lageId = lageIdOf(report);
    const known = lagen.membership(group.id);
    if (lageIdOfGroup(group) !== lageId) return;
    if (!known || known.group.version < group.version) tx.afterCommit(() => this.wake());
    if (known && report.ReportIdSequence !== FIRST_NUMBER) return;
    const membership = known ?? { lageId, group, ended: false };
    const fromStart = report.ReportIdSequence === FIRST_NUMBER && membership.group.version === group.version;
    const caughtUp = { ...membership, fetched: membership.fetched ?? [], fault: undefined };
    lagen.saveMembership(tx, fromStart ? caughtUp : membership);
  }

  /** Stores a group's current version. A member that returns has missed reports, so its membership starts afresh. */
  updateGroup(tx: Tx, group: Group): void {
    const { lagen, client } = this.deps;
    const lageId = lageIdOfGroup(group);
    const known = lagen.membership(group.id);
    if (!lageId || (known && known.group.version > group.version)) return;
    const carriedOver = known?.ended ? undefined : known;
    lagen.saveMembership(tx, { ...carriedOver, lageId, group, ended: !group.members.includes(client.oid) });
  }

  refetchAllHistories(tx: Tx): void {
    const { lagen } = this.deps;
    for (const membership of lagen.currentMemberships())
      lagen.saveMembership(tx, { ...membership, fetched: undefined });
  }

  doubts(): Doubt[] {
    const { lagen } = this.deps;
    return lagen.currentMemberships().flatMap(({ lageId, group, fetched, openerChecked }) => {
      const { gaps = [], contested = false, closed = false } = lagen.find(lageId) ?? {};
      const doubt = { lageId, groupId: group.id, gaps, contested };
      // A contested Lage may only seem closed, by the Schlussmeldung of a sender that did not open it.
      if (contested && !openerChecked) return { ...doubt, needsHistory: true };
      if (closed) return [];
      // Before the LDD replays a history to a newcomer, it waits for the reports that were sent just before it joined.
      if (!fetched) return { ...doubt, needsHistory: group.version > 1 };
      const asked = new Set(fetched);
      return gaps.every((number) => asked.has(number)) ? [] : { ...doubt, needsHistory: false };
    });
  }

  onAnswer(tx: Tx, doubts: Doubt[]): void {
    for (const { groupId, gaps, contested } of doubts)
      this.amend(tx, groupId, { fetched: gaps, openerChecked: contested, fault: undefined });
  }

  /** Notes why the LDD has not delivered. The doubts remain, unless its refusal is final. */
  onFailure(tx: Tx, doubts: Doubt[], fault: string, isFinal: boolean): void {
    if (isFinal) this.onAnswer(tx, doubts);
    for (const { groupId } of doubts) this.amend(tx, groupId, { fault });
  }

  private amend(tx: Tx, groupId: string, change: Partial<Membership>): void {
    const { lagen } = this.deps;
    lagen.saveMembership(tx, { ...lagen.membership(groupId)!, ...change });
  }

  private async round(): Promise<void> {
    const { client, db, lagen, onEndWithoutLastReport, onRound } = this.deps;
    const before = lagen.currentMemberships();
    const groups = (await client.groups.list({ member: client.oid })).filter((group) => lageIdOfGroup(group));
    const knownVersions = new Map(before.map(({ group }) => [group.id, group.version]));
    const currentIds = new Set(groups.map(({ id }) => id));
    const changed = groups.filter(({ id, version }) => version > (knownVersions.get(id) ?? -1));
    const gone = before.filter(({ group }) => !currentIds.has(group.id));
    if (changed.length + gone.length > 0) {
      await db.writeAndNotify((tx) => {
        for (const group of changed) this.updateGroup(tx, group);
        for (const membership of gone) lagen.saveMembership(tx, { ...membership, ended: true });
      });
    }
    if (gone.some(({ lageId }) => !lagen.find(lageId)?.closed)) onEndWithoutLastReport();
    onRound();
  }
}
