/**
 * Tracks the Lagebild's memberships in the groups of Lagen, and fetches from the LDD the reports that it has missed.
 *
 * A report reaches only those who are members when it is sent. A Stab that is added to a running Lage, or removed and
 * added again, would therefore decide from a part of the reports. Each round lists the groups that are named after a
 * Lage and have this Lagebild as a member, and stores them. A group that has left the list has ended: it was deleted,
 * or the Lagebild was removed. The stored group also tells the pages who leads now.
 *
 * The round then asks the LDD for a Lage's history in three cases:
 *
 * - The membership is new, and the Lagebild did not get the Lage's first report. After a restore of the Lagemodul,
 *   every membership counts as new.
 * - The Lage's numbering has a gap that the LDD has not been asked about. Gaps that remain after an answer are
 *   remembered, since otherwise a number that was never sent would be asked for again and again.
 * - Several reports could have opened the Lage, and only the order in the archive decides which one did.
 *
 * A request that fails is repeated at growing intervals of up to two minutes, except that the LDD never replays a
 * closed Lage.
 */
import { normalise, type Group, type VidalClient } from "../../client/index.js";
import { hasCode, errorMessage } from "../../common/base/errors.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import { lageIdOfGroup, lageIdOf } from "../../schemas/lage/identifiers.js";
import { FIRST_NUMBER } from "../../schemas/lage/numbering.js";
import { REPORT, storedGroupOf, type StoredReport, type Report } from "../rules/stored-report.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { Membership, LageStore } from "../stores/lage-store.js";
import type { NetworkState } from "./network-state.js";

const RETRY_MS = 5000;
const LONGEST_RETRY_MS = 120_000;
const HISTORY_TIMEOUT_SECONDS = 20;

interface MembershipTrackerDeps {
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  network: NetworkState;
  onError: (error: unknown) => void;
}

export class MembershipTracker {
  private readonly loop: WorkLoop;
  /** For each group, the time until which the LDD is not asked, and how long to wait after the next failure. */
  private readonly backoffs = new Map<string, { until: number; waitMs: number }>();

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

  private async round(): Promise<void> {
    const { client, db, lagen } = this.deps;
    const before = lagen.currentMemberships();
    const groups = (await client.groups.list({ member: client.oid })).filter((group) => lageIdOfGroup(group));
    const changed = groups.filter(
      ({ id, version }) => !before.some(({ group }) => group.id === id && group.version >= version),
    );
    const gone = before.filter(({ group }) => !groups.some(({ id }) => id === group.id));
    if (changed.length + gone.length > 0) {
      await db.writeAndNotify((tx) => {
        for (const group of changed) this.updateGroup(tx, group);
        for (const membership of gone) lagen.saveMembership(tx, { ...membership, ended: true });
      });
    }
    // The requests are not awaited, since an LDD that is away must not keep the next round from noticing a hand-over.
    for (const membership of lagen.currentMemberships().filter((each) => this.lacksHistory(each))) {
      const { id } = membership.group;
      const waitMs = this.backoffs.get(id)?.waitMs ?? RETRY_MS;
      this.backoffs.set(id, { until: Infinity, waitMs });
      this.fetchHistory(membership).catch((error) => {
        this.backoffs.set(id, { until: Date.now() + waitMs, waitMs: Math.min(2 * waitMs, LONGEST_RETRY_MS) });
        this.deps.onError(error);
      });
    }
  }

  private lacksHistory({ lageId, group, fetched, openerChecked }: Membership): boolean {
    const lage = this.deps.lagen.find(lageId);
    if ((this.backoffs.get(group.id)?.until ?? 0) > Date.now()) return false;
    // A contested Lage may only seem closed, by the Schlussmeldung of a sender that did not open it.
    if (lage?.contested && !openerChecked) return true;
    if (lage?.closed) return false;
    return !fetched || (lage?.gaps.some((number) => !fetched.includes(number)) ?? false);
  }

  private async fetchHistory({ lageId, group }: Membership): Promise<void> {
    const { client, db, lagen, network } = this.deps;
    const amend = (tx: Tx, change: Partial<Membership>): void =>
      lagen.saveMembership(tx, { ...lagen.membership(group.id)!, ...change });
    const answered = (): Partial<Membership> => {
      const lage = lagen.find(lageId);
      return { fetched: lage?.gaps ?? [], openerChecked: lage?.contested };
    };
    try {
      const reports = (await client.lagen.history(lageId, { timeoutSeconds: HISTORY_TIMEOUT_SECONDS })).map(
        ({ messageId, sender, sentDate, group: through, report }): StoredReport => ({
          messageId,
          sender,
          senderAgs: network.agsOf(sender),
          sentAt: sentDate,
          group: through && storedGroupOf(through),
          via: "archive",
          report: normalise(REPORT, report),
        }),
      );
      await db.writeAndNotify((tx) => {
        lagen.addReplay(tx, lageId, reports);
        amend(tx, { ...answered(), fault: undefined });
      });
      this.backoffs.delete(group.id);
    } catch (error) {
      // The LDD never replays a closed Lage, so that refusal counts as its answer.
      const isClosed = hasCode(error, "REFUSED") && error.details?.Code === "LAGE_CLOSED";
      await db.writeAndNotify((tx) => amend(tx, { fault: errorMessage(error), ...(isClosed && answered()) }));
      throw error;
    }
  }
}
