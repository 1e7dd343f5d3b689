import { normalise, type Group } from "../../client/index.js";
import { hasCode, errorMessage } from "../../common/base/errors.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { lageIdOfGroup, lageIdOf } from "../../schemas/lage/identifiers.js";
import { FIRST_NUMBER } from "../../schemas/lage/numbering.js";
import { REPORT, storedGroupOf, type StoredReport, type Report } from "../rules/stored-report.js";
import type { Membership } from "../stores/lage-store.js";
import type { Backend } from "../backend.js";

const RETRY_MS = 5000;
const LONGEST_RETRY_MS = 120_000;
const HISTORY_TIMEOUT_SECONDS = 20;

/** Follows the Lagen's groups, and fetches from the archive what we joined too late for or have missed. */
export class MembershipTracker {
  private readonly loop: WorkLoop;
  /** By group: when the archive may be asked again. */
  private readonly backoffs = new Map<string, { until: number; waitMs: number }>();

  constructor(private readonly backend: Backend) {
    const round = (): Promise<void> => this.round().catch(backend.onError);
    this.loop = new WorkLoop(round, { onError: backend.onError, gapMs: 500 });
  }

  wake(): void {
    this.loop.wake();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  /** Within a write: a report came through this group. Who gets the first one has nothing to catch up on. */
  onReportThroughGroup(
    tx: Tx,
    group: Group,
    report: Pick<Report, "ReportId" | "ReportRootId" | "ReportIdSequence">,
  ): void {
    const { lagen } = this.backend;
    const lageId = lageIdOf(report);
    const known = lagen.membership(group.id);
    if (lageIdOfGroup(group) !== lageId) return;
    const membership = known ?? { lageId, group, ended: false };
    const fromStart = report.ReportIdSequence === FIRST_NUMBER && membership.group.version === group.version;
    lagen.saveMembership(
      tx,
      fromStart ? { ...membership, fetched: membership.fetched ?? [], fault: undefined } : membership,
    );
  }

  /** Within a write: this is the group now. Who comes back to it has missed what was sent in between. */
  updateGroup(tx: Tx, group: Group): void {
    const { lagen, client } = this.backend;
    const lageId = lageIdOfGroup(group);
    const known = lagen.membership(group.id);
    if (!lageId || (known && known.group.version > group.version)) return;
    lagen.saveMembership(tx, {
      ...(known?.ended ? {} : known),
      lageId,
      group,
      ended: !group.members.includes(client.oid),
    });
  }

  /** Within a write. */
  refetchAllHistories(tx: Tx): void {
    const { lagen } = this.backend;
    for (const membership of lagen.currentMemberships())
      lagen.saveMembership(tx, { ...membership, fetched: undefined });
  }

  private async round(): Promise<void> {
    const { client, db, lagen } = this.backend;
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
    // Not awaited: an archive that is away must not keep us from hearing of a hand-over.
    for (const membership of lagen.currentMemberships().filter((each) => this.lacksHistory(each))) {
      const { id } = membership.group;
      const waitMs = this.backoffs.get(id)?.waitMs ?? RETRY_MS;
      this.backoffs.set(id, { until: Infinity, waitMs });
      this.fetchHistory(membership).catch((error) => {
        this.backoffs.set(id, { until: Date.now() + waitMs, waitMs: Math.min(2 * waitMs, LONGEST_RETRY_MS) });
        this.backend.onError(error);
      });
    }
  }

  private lacksHistory({ lageId, group, fetched, openerChecked }: Membership): boolean {
    const lage = this.backend.lagen.find(lageId);
    if ((this.backoffs.get(group.id)?.until ?? 0) > Date.now()) return false;
    // A contested Lage may only seem closed, by the Schlussmeldung of a sender that did not open it.
    if (lage?.contested && !openerChecked) return true;
    if (lage?.closed) return false;
    return !fetched || (lage?.gaps.some((number) => !fetched.includes(number)) ?? false);
  }

  private async fetchHistory({ lageId, group }: Membership): Promise<void> {
    const { client, db, lagen, network } = this.backend;
    const amend = (tx: Tx, change: Partial<Membership>): void =>
      lagen.saveMembership(tx, { ...lagen.membership(group.id)!, ...change });
    const answered = (): Partial<Membership> => {
      const lage = lagen.find(lageId);
      return { fetched: lage?.gaps ?? [], openerChecked: lage?.contested };
    };
    try {
      const entries = (await client.lagen.history(lageId, { timeoutSeconds: HISTORY_TIMEOUT_SECONDS })).map(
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
        lagen.addReplay(tx, lageId, entries);
        amend(tx, { ...answered(), fault: undefined });
      });
      this.backoffs.delete(group.id);
    } catch (error) {
      // A Lage that is closed will never be replayed.
      const final = hasCode(error, "REFUSED") && error.details?.Code === "LAGE_CLOSED";
      await db.writeAndNotify((tx) => amend(tx, { fault: errorMessage(error), ...(final && answered()) }));
      throw error;
    }
  }
}
