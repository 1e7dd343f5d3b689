import { reportId } from "../../client/lage.js";
import type { Group, SentMessage } from "../../client/index.js";
import { hasCode, errorMessage, VidalError } from "../../common/base/errors.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import { MINUTE_MS } from "../../common/base/time/units.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { FIRST_NUMBER } from "../../schemas/lage/numbering.js";
import { hasFailed, isDelivered, isPending, changesForResend, type OutboxItem } from "../rules/outbox-item.js";
import { groupNameOf, isLastReport } from "../../schemas/lage/identifiers.js";
import { REPORT, storedGroupOf, type StoredReport, type Report } from "../rules/stored-report.js";
import type { Backend } from "../backend.js";

/** As long as the network allows: a late report is better than none, and lateness is called out long before. */
const TIMEOUT_SECONDS = 86_400;
/** A receipt may still come after the deadline. */
const WATCH_MS = 2 * TIMEOUT_SECONDS * 1000;
const MAX_ID_ATTEMPTS = 1440;

/** Everything else may pass, a wrong password too, so the message waits. */
function isRefusal(error: unknown): boolean {
  return (
    hasCode(error, "INVALID_CONFIGURATION") ||
    (error instanceof VidalError && error.httpStatus < 500 && error.code !== "UNAUTHORIZED")
  );
}

/**
 * Takes the outbox to the Lagemodul, in order, and follows each message to its recipients. Ids and group are stored
 * before the send, and a send is safe to repeat, so a crash at any point neither loses nor doubles a report.
 */
export class OutboxSender {
  private readonly loop: WorkLoop;

  constructor(private readonly backend: Backend) {
    this.loop = new WorkLoop(() => this.round(), { onError: backend.onError });
  }

  wake(): void {
    this.loop.wake();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  async checkDeliverySoon(messageId: string): Promise<void> {
    const { db, outbox } = this.backend;
    await db.write((tx) => outbox.schedule(tx, messageId, 0));
    this.wake();
  }

  private async round(): Promise<void> {
    const { db, outbox } = this.backend;
    for (const item of outbox.due(Date.now())) {
      if (item.state !== "waiting") continue;
      try {
        await this.send(item.destination ? item : await this.numberReport(item));
      } catch (error) {
        if (!isRefusal(error)) throw error;
        const state = item.repeated ? "accepted" : "refused";
        await db.writeAndNotify((tx) => outbox.update(tx, item.messageId, { state, reason: errorMessage(error) }));
      }
    }
    for (const item of outbox.due(Date.now())) if (item.state !== "waiting") await this.checkDelivery(item);
  }

  /** Gives a report its ids, its number and its group. */
  private async numberReport({ messageId, content, lageId, createdAt }: OutboxItem): Promise<OutboxItem> {
    const { db, lagen, network, memberships, outbox } = this.backend;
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

  /** Ids have minute resolution, so a second Lage within one minute takes the next free one. */
  private async createLageGroup(
    ags: string,
    time: number,
    recipients: string[],
  ): Promise<{ id: string; group: Group }> {
    const { client, lagen, network, outbox } = this.backend;
    const members = [...recipients, await network.serviceOid("ldd")];
    for (let minutes = 0; minutes < MAX_ID_ATTEMPTS; minutes++) {
      const id = reportId(ags, new Date(time + minutes * MINUTE_MS));
      if (lagen.find(id) || outbox.ofLage(id).length > 0) continue;
      const description = groupNameOf(id);
      try {
        return { id, group: await client.groups.create({ description, members, unique: true }) };
      } catch (error) {
        if (!hasCode(error, "CONFLICT")) throw error;
      }
      // One of ours that no report knows is from an earlier try, whose answer was lost.
      const own = (await client.groups.list({ description })).find(
        ({ owner, version }) => owner === client.oid && version === 1,
      );
      if (own) return { id, group: own };
    }
    throw new VidalError("CONFLICT", "Every Lage id of the next 24 hours is taken in this area.");
  }

  private async send({ messageId, content, destination = "", repeated, repeatLater }: OutboxItem): Promise<void> {
    const { client, db, lagen, network, outbox } = this.backend;
    const options = { messageId, timeoutSeconds: TIMEOUT_SECONDS };
    const entryOf = ({ sentDate }: SentMessage, report: Report): StoredReport => {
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
    await db.writeAndNotify((tx) => {
      const afresh = repeated && !repeatLater && { recipients: [], createdAt: Date.now() };
      outbox.update(tx, messageId, { state: "accepted", reason: undefined, ...afresh });
      if (content.kind === "report") lagen.addReports(tx, entryOf(sent, content.report as Report));
    });
  }

  /**
   * Deletes the group after a Schlussmeldung, and after a Sofortmeldung that never left. It waits until the sending is
   * over, since a report can go again only through its group.
   */
  private async deleteGroupIfDone({ content, state, destination, lageId = "" }: OutboxItem): Promise<void> {
    const { client, lagen } = this.backend;
    if (content.kind !== "report" || !destination || lagen.membership(destination)?.ended) return;
    if (state === "refused" ? lagen.find(lageId) : !isLastReport(content.report)) return;
    await client.groups.delete(destination).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
    });
    this.backend.memberships.wake();
  }

  private async checkDelivery(item: OutboxItem): Promise<void> {
    const { client, db, outbox } = this.backend;
    const { messageId, createdAt } = item;
    const known = await client.messageState(messageId).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
    });
    const recipients = known?.recipients ?? item.recipients;
    const age = Date.now() - createdAt;
    const again = item.repeatLater && recipients.some(hasFailed) && !recipients.some(isPending);
    const over = item.state === "refused" || age > WATCH_MS || isDelivered({ ...item, recipients });
    if (over && !again) await this.deleteGroupIfDone(item);
    const save = (tx: Tx): void => {
      // Someone may have asked for it to be sent again meanwhile.
      if (outbox.update(tx, messageId, { recipients }).state === "waiting") return;
      if (again) outbox.update(tx, messageId, changesForResend({ recipients }));
      else outbox.schedule(tx, messageId, over ? undefined : Date.now() + Math.min(age / 5, MINUTE_MS));
    };
    await (JSON.stringify(recipients) === JSON.stringify(item.recipients) ? db.write(save) : db.writeAndNotify(save));
  }
}
