import { normalise, type Message, type VidalClient } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { isTransient } from "../../common/base/errors.js";
import { oneAtATime } from "../../common/base/time/one-at-a-time.js";
import { groupNameOf, lageIdOf } from "../../schemas/lage/identifiers.js";
import { groupsToStore, type GroupState } from "../../schemas/lage/leadership.js";
import { REPORT, storedGroupOf, type StoredReport } from "../rules/stored-report.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { LageStore } from "../stores/lage-store.js";
import type { ProofStore } from "../stores/proof-store.js";
import type { MembershipTracker } from "./membership-tracker.js";
import type { NetworkState } from "./network-state.js";

type ReportMessage = Message<typeof REPORT>;

interface ReportIntakeDeps {
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  proofs: ProofStore;
  network: NetworkState;
  memberships: MembershipTracker;
}

/**
 * Stores the reports from the inbox, in its order. Those that are handed over together form a batch, which costs one
 * fsync, and one summary for each of its Lagen. A summary reads all reports of its Lage, so one for every report would
 * make a backlog take a time that grows with the square of its size.
 */
export class ReportIntake {
  /** When the last report came, by `performance.now()`. */
  lastReportAt = -Infinity;
  private readonly serialise = oneAtATime();
  private nextBatch: { messages: ReportMessage[]; stored: Promise<void> } | undefined;

  constructor(private readonly deps: ReportIntakeDeps) {}

  /** Resolves once the report is on disk. */
  async store(message: ReportMessage): Promise<void> {
    this.lastReportAt = performance.now();
    this.nextBatch ??= this.startBatch();
    const { messages, stored } = this.nextBatch;
    messages.push(message);
    try {
      await stored;
    } catch (error) {
      if (isTransient(error) || messages.length === 1) throw error;
      // One report that cannot be stored must not get its neighbours refused.
      await this.serialise(() => this.storeAll([message]));
    }
  }

  private startBatch(): NonNullable<ReportIntake["nextBatch"]> {
    const messages: ReportMessage[] = [];
    const stored = this.serialise(async () => {
      // The handlers of all messages that were fetched together get their turn before the batch is closed.
      await new Promise(setImmediate);
      this.nextBatch = undefined;
      await this.storeAll(messages);
    });
    return { messages, stored };
  }

  private async storeAll(messages: ReportMessage[]): Promise<void> {
    const { db, lagen, proofs, network, memberships } = this.deps;
    const { services, rootOid } = (await network.knownDirectory()).account;
    const namedGroups = new Map<string, GroupState[] | undefined>();
    const arrivals: { message: ReportMessage; stored: StoredReport }[] = [];
    for (const message of messages) {
      const { messageId, source: sender, sentDate: sentAt, group } = message;
      const report = normalise(REPORT, message.data);
      const lageId = lageIdOf(report);
      // A report that came through its Lage's group shows by itself who led at that time.
      const showsLead = group?.description === groupNameOf(lageId);
      if (!showsLead && !namedGroups.has(lageId)) namedGroups.set(lageId, await this.groupsNamedAfter(lageId, rootOid));
      const stored: StoredReport = {
        messageId,
        sender,
        senderAgs: network.agsOf(sender),
        sentAt,
        group: group && storedGroupOf(group),
        fromOutside: group && !group.members.includes(sender) ? true : undefined,
        seenGroups: showsLead ? undefined : namedGroups.get(lageId),
        via: "inbox",
        report,
      };
      arrivals.push({ message, stored });
    }
    await db.writeAndNotify((tx) => {
      lagen.addReports(tx, ...arrivals.map(({ stored }) => stored));
      for (const { message, stored } of arrivals) {
        const { group, proof } = message;
        if (!group) continue;
        memberships.onReportThroughGroup(tx, group, stored.report);
        // The sender alone chooses the recipients, so a report that was not addressed to the LDD is never handed in.
        if (proof && services.ldd && group.members.includes(services.ldd)) proofs.add(tx, stored, proof, "unconfirmed");
      }
    });
  }

  /** Looks up the groups named after a Lage, as the LDD does. If that fails, the report is stored without them. */
  private async groupsNamedAfter(lageId: string, rootOid: string): Promise<GroupState[] | undefined> {
    const named = await this.deps.client.groups.list({ description: groupNameOf(lageId) }).catch(() => undefined);
    return named && groupsToStore(addressingUnder(rootOid), lageId, named).map(storedGroupOf);
  }
}
