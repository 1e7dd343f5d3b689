/**
 * Sends what the Stab has approved, and tracks it until every recipient has it.
 *
 * Approving a report only puts it into the Lagebild's own outbox, so the Stab can work while the Lagemodul is away.
 * Each round of the sender takes the waiting items in the order of approval, through these steps:
 *
 * 1. A report gets its ids, its number and its destination, and a new Lage gets its group. This happens only now, since
 *    the number depends on the reports before it, and creating a group needs the Lagemodul. The result is on disk
 *    before the send. Otherwise a crash could send one report twice, with different numbers or into two Lagen.
 * 2. The item is handed to the Lagemodul under its stored message id. If the Lagebild crashes before it has noted that,
 *    it sends again, and the Lagemodul recognises the id. The item becomes `accepted` in the same transaction that adds
 *    the report to its Lage, so the next report gets the next number.
 * 3. The Lagemodul is asked for each recipient's state: at once when a status arrives, and otherwise at growing
 *    intervals of up to a minute. That ends when all have committed the message, or after two days. A report
 *    that the LDD has not confirmed in time is marked to be handed in there, with the proof that step 2 has stored.
 *
 * If the Lagemodul refuses an item, the item is marked and the round goes on. Any other error ends the round, which is
 * then tried again, so that no report overtakes an earlier one.
 */
import type { Group, Proof, SentMessage, VidalClient } from "../../client/index.js";
import { candidateLageIds, reportId } from "../../client/lage.js";
import { hasCode, errorMessage, isTransient, VidalError } from "../../common/base/errors.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { MINUTE_MS } from "../../common/base/time/units.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import { groupNameOf, isLastReport } from "../../schemas/lage/identifiers.js";
import { FIRST_NUMBER } from "../../schemas/lage/numbering.js";
import { hasFailed, isDelivered, isPending, changesForResend, type OutboxItem } from "../rules/outbox-item.js";
import { REPORT, storedGroupOf, type StoredReport, type Report } from "../rules/stored-report.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { LageStore } from "../stores/lage-store.js";
import type { OutboxStore } from "../stores/outbox-store.js";
import type { ProofStore } from "../stores/proof-store.js";
import type { CatchUp } from "./catch-up.js";
import type { MembershipTracker } from "./membership-tracker.js";
import type { NetworkState } from "./network-state.js";

/**
 * This is the longest timeout that the network allows. A late report is better than none, and a banner warns long
 * before.
 */
const TIMEOUT_SECONDS = 86_400;
/** A message is tracked beyond its deadline, since a receipt may still come after that. */
const TRACK_FOR_MS = 2 * TIMEOUT_SECONDS * 1000;

interface OutboxSenderDeps {
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  outbox: OutboxStore;
  proofs: ProofStore;
  network: NetworkState;
  memberships: MembershipTracker;
  catchUp: CatchUp;
  onError: (error: unknown) => void;
}

/**
 * Says whether trying again is pointless. Any other error may be temporary, a wrong password too, so the item waits.
 */
function isRefusal(error: unknown): boolean {
  return (
    hasCode(error, "INVALID_CONFIGURATION") ||
    (error instanceof VidalError && error.httpStatus < 500 && error.code !== "UNAUTHORIZED")
  );
}

export class OutboxSender {
  private readonly loop: WorkLoop;

  constructor(private readonly deps: OutboxSenderDeps) {
    this.loop = new WorkLoop(() => this.round(), { onError: deps.onError });
  }

  wake(): void {
    this.loop.wake();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  async checkDeliverySoon(messageId: string): Promise<void> {
    const { db, outbox } = this.deps;
    await db.write((tx) => outbox.schedule(tx, messageId, 0));
    this.wake();
  }

  private async round(): Promise<void> {
    const { db, outbox, catchUp } = this.deps;
    // Once a report is held, the later ones on its Lage are too, even if catching up ends during this round.
    const heldLagen = new Set<string>();
    for (const item of outbox.due(Date.now())) {
      if (item.state !== "waiting") continue;
      const { lageId, destination } = item;
      if (lageId && !destination && (heldLagen.has(lageId) || catchUp.mustHoldReportsOn(lageId))) {
        heldLagen.add(lageId);
        continue;
      }
      try {
        const addressed = destination ? item : await this.numberReport(item);
        await this.send(addressed);
      } catch (error) {
        if (!isRefusal(error)) throw error;
        const state = item.repeated ? "accepted" : "refused";
        await db.writeAndNotify((tx) => outbox.update(tx, item.messageId, { state, reason: errorMessage(error) }));
      }
    }
    for (const item of outbox.due(Date.now())) if (item.state !== "waiting") await this.checkDelivery(item);
  }

  /** Gives a report its ids, its number and its group, and stores them. */
  private async numberReport({ messageId, content, lageId, createdAt }: OutboxItem): Promise<OutboxItem> {
    const { db, lagen, network, memberships, outbox } = this.deps;
    // This loads the directory, which `ownAgs` needs, and fails if no LDD is configured.
    await network.serviceOid("ldd");
    const ags = network.ownAgs;
    if (content.kind !== "report" || !ags)
      throw new VidalError("INVALID_CONFIGURATION", "The Lagebild's OID holds no AGS, so it cannot number a report.");
    const lage = lageId === undefined ? undefined : lagen.find(lageId);
    const opened = lage ? undefined : await this.createLageGroup(ags, createdAt, content.members ?? []);
    const id = lage?.id ?? opened?.id;
    const ids = {
      ReportId: opened?.id ?? reportId(ags, new Date(createdAt)),
      ReportRootId: id,
      ReportIdSequence: lage?.nextNumber ?? FIRST_NUMBER,
    };
    return db.writeAndNotify((tx) => {
      if (opened) memberships.onReportThroughGroup(tx, opened.group, ids);
      const destination = opened?.group.id ?? lage?.groupId;
      return outbox.update(tx, messageId, {
        lageId: id,
        destination,
        content: { ...content, report: { ...content.report, ...ids } },
      });
    });
  }

  /** Creates the group of a new Lage, under the first id that is free. */
  private async createLageGroup(
    ags: string,
    timeMs: number,
    recipients: string[],
  ): Promise<{ id: string; group: Group }> {
    const { client, lagen, network, outbox } = this.deps;
    const members = [...recipients, await network.serviceOid("ldd")];
    for (const id of candidateLageIds(ags, timeMs)) {
      if (lagen.find(id) || outbox.ofLage(id).length > 0) continue;
      const description = groupNameOf(id);
      try {
        return { id, group: await client.groups.create({ description, members, unique: true }) };
      } catch (error) {
        if (!hasCode(error, "CONFLICT")) throw error;
      }
      // If the group is ours and no report names it, an earlier try has created it and its answer was lost.
      const own = (await client.groups.list({ description })).find(
        ({ owner, version }) => owner === client.oid && version === 1,
      );
      if (own) return { id, group: own };
    }
    throw new VidalError("CONFLICT", "Every Lage id of the next 24 hours is taken in this area.");
  }

  private async send({ messageId, content, destination = "", repeated, repeatLater }: OutboxItem): Promise<void> {
    const { client, db, lagen, network, outbox, proofs } = this.deps;
    const options = { messageId, timeoutSeconds: TIMEOUT_SECONDS };
    const storedReportOf = ({ sentDate }: SentMessage, report: Report): StoredReport => {
      const membership = lagen.membership(destination);
      const group = membership && storedGroupOf(membership.group);
      return {
        messageId,
        sender: client.oid,
        senderAgs: network.ownAgs,
        sentAt: sentDate,
        group,
        via: "outbox",
        report,
      };
    };
    const sent = await (content.kind === "adhoc"
      ? client.send(destination, "vidal_adhoc/adhoc", content.message, options)
      : client.send(
          destination,
          REPORT,
          { ...(content.report as Report), ReportIdSequence: String(content.report.ReportIdSequence) },
          options,
        ));
    const proof = content.kind === "report" ? await this.proofOf(messageId) : undefined;
    await db.writeAndNotify((tx) => {
      outbox.update(tx, messageId, { state: "accepted", reason: undefined });
      // A resend starts a new delivery, unless the Lagemodul has taken it for the one that is still under way.
      if (repeated && !repeatLater) outbox.update(tx, messageId, { recipients: [], createdAt: Date.now() });
      if (content.kind !== "report") return;
      const stored = storedReportOf(sent, content.report as Report);
      lagen.addReports(tx, stored);
      const ldd = network.directory?.account.services.ldd ?? "";
      const isForLdd = lagen.membership(destination)?.group.members.includes(ldd);
      if (proof && isForLdd) proofs.add(tx, stored, proof, "unconfirmed");
    });
  }

  /** The report has been sent by now, so a refusal of its proof must not pass for a refusal of the report. */
  private async proofOf(messageId: string): Promise<Proof | undefined> {
    try {
      return await this.deps.client.proofOf(messageId);
    } catch (error) {
      if (isTransient(error)) throw error;
      this.deps.onError(error);
      return undefined;
    }
  }

  /**
   * Deletes the group after a Schlussmeldung, and after a Sofortmeldung that the Lagemodul has refused. It is called
   * only when the delivery is over, since a report can be resent only through its group.
   */
  private async deleteGroupIfDone({ content, state, destination, lageId = "" }: OutboxItem): Promise<void> {
    const { client, lagen } = this.deps;
    if (content.kind !== "report" || !destination || lagen.membership(destination)?.ended) return;
    const isGroupDone = state === "refused" ? !lagen.find(lageId) : isLastReport(content.report);
    if (!isGroupDone) return;
    await client.groups.delete(destination).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
    });
    this.deps.memberships.wake();
  }

  private async checkDelivery(item: OutboxItem): Promise<void> {
    const { client, db, outbox, proofs, network } = this.deps;
    const { messageId, createdAt } = item;
    const known = await client.messageState(messageId).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
    });
    const recipients = known?.recipients ?? item.recipients;
    const ageMs = Date.now() - createdAt;
    const mustResend = item.repeatLater && recipients.some(hasFailed) && !recipients.some(isPending);
    const isOver = item.state === "refused" || ageMs > TRACK_FOR_MS || isDelivered({ ...item, recipients });
    if (isOver && !mustResend) await this.deleteGroupIfDone(item);
    const atLdd = recipients.find(({ oid }) => oid === network.directory?.account.services.ldd);
    const save = (tx: Tx): void => {
      if (atLdd && hasFailed(atLdd)) proofs.markDue(tx, client.oid, messageId);
      // Someone may have asked for a resend while the Lagemodul was being asked, and that item must stay due.
      if (outbox.update(tx, messageId, { recipients }).state === "waiting") return;
      if (mustResend) outbox.update(tx, messageId, changesForResend({ recipients }));
      else outbox.schedule(tx, messageId, isOver ? undefined : Date.now() + Math.min(ageMs / 5, MINUTE_MS));
    };
    const hasChanged = JSON.stringify(recipients) !== JSON.stringify(item.recipients);
    if (hasChanged) await db.writeAndNotify(save);
    else await db.write(save);
  }
}
