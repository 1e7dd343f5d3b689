import { reportId } from "../../client/lage.js";
import type { Group, SentMessage } from "../../client/index.js";
import { hasCode, messageOf, VidalError } from "../../common/errors/error.js";
import { Pump } from "../../common/timing/pump.js";
import { MINUTE_MS } from "../../common/timing/units.js";
import { hasFailed, isDelivered, isPending, repeatOf, type Sending } from "../rules/delivery.js";
import { groupNameOf, isLast, REPORT, type Entry, type Report } from "../rules/lage.js";
import type { Workplace } from "../workplace.js";
import { groupIn } from "./inbox.js";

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
export class Courier {
  private readonly pump: Pump;

  constructor(private readonly workplace: Workplace) {
    this.pump = new Pump(() => this.round(), { onError: workplace.onError });
  }

  wake(): void {
    this.pump.wake();
  }

  stop(): Promise<void> {
    return this.pump.stop();
  }

  async askAbout(messageId: string): Promise<void> {
    const { file, outbox } = this.workplace;
    await file.write(() => outbox.schedule(messageId, 0));
    this.wake();
  }

  private async round(): Promise<void> {
    const { file, outbox } = this.workplace;
    for (const sending of outbox.due(Date.now())) {
      if (sending.state !== "waiting") continue;
      try {
        await this.send(sending.destination ? sending : await this.address(sending));
      } catch (error) {
        if (!isRefusal(error)) throw error;
        const state = sending.repeated ? "accepted" : "refused";
        await file.change(() => outbox.update(sending.messageId, { state, reason: messageOf(error) }));
      }
    }
    for (const sending of outbox.due(Date.now())) if (sending.state !== "waiting") await this.follow(sending);
  }

  /** Gives a report its ids, its number and its group. */
  private async address({ messageId, content, lageId, createdAt }: Sending): Promise<Sending> {
    const { file, lagen, link, memberships, outbox } = this.workplace;
    await link.service("ldd");
    const ags = link.ownAgs;
    if (content.kind !== "report" || !ags)
      throw new VidalError("INVALID_CONFIGURATION", "The Lagebild's OID holds no AGS, so it cannot number a report.");
    const lage = lageId === undefined ? undefined : lagen.find(lageId);
    const opened = lage ? undefined : await this.openGroup(ags, createdAt, content.members ?? []);
    const id = lage?.id ?? opened?.id;
    const ids = {
      ReportId: opened?.id ?? reportId(ags, new Date(createdAt)),
      ReportRootId: id,
      ReportIdSequence: lage?.nextNumber ?? 0,
    };
    return file.change(() => {
      if (opened) memberships.saw(opened.group, ids);
      const destination = opened?.group.id ?? lage?.groupId;
      return outbox.update(messageId, {
        lageId: id,
        destination,
        content: { ...content, report: { ...content.report, ...ids } },
      });
    });
  }

  /** Ids have minute resolution, so a second Lage within one minute takes the next free one. */
  private async openGroup(ags: string, time: number, recipients: string[]): Promise<{ id: string; group: Group }> {
    const { client, lagen, link, outbox } = this.workplace;
    const members = [...recipients, await link.service("ldd")];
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

  private async send({ messageId, content, destination = "", repeated, repeatLater }: Sending): Promise<void> {
    const { client, file, lagen, link, outbox } = this.workplace;
    const options = { messageId, timeoutSeconds: TIMEOUT_SECONDS };
    const entryOf = ({ sentDate }: SentMessage, report: Report): Entry => {
      const group = groupIn(lagen.membership(destination)?.group);
      return { messageId, sender: client.oid, senderAgs: link.ownAgs, sentAt: sentDate, group, via: "outbox", report };
    };
    const sent = await (content.kind === "adhoc"
      ? client.send(destination, "vidal_adhoc/adhoc", content.message, options)
      : client.send(
          destination,
          REPORT,
          { ...(content.report as Report), ReportIdSequence: String(content.report.ReportIdSequence) },
          options,
        ));
    await file.change(() => {
      const afresh = repeated && !repeatLater && { recipients: [], createdAt: Date.now() };
      outbox.update(messageId, { state: "accepted", reason: undefined, ...afresh });
      if (content.kind === "report") lagen.add(entryOf(sent, content.report as Report));
    });
  }

  /**
   * Deletes the group after a Schlussmeldung, and after a Sofortmeldung that never left. It waits until the sending is
   * over, since a report can go again only through its group.
   */
  private async tidyUp({ content, state, destination, lageId = "" }: Sending): Promise<void> {
    const { client, lagen } = this.workplace;
    if (content.kind !== "report" || !destination || lagen.membership(destination)?.ended) return;
    if (state === "refused" ? lagen.find(lageId) : !isLast(content.report)) return;
    await client.groups.delete(destination).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
    });
    this.workplace.memberships.wake();
  }

  private async follow(sending: Sending): Promise<void> {
    const { client, file, outbox } = this.workplace;
    const { messageId, createdAt } = sending;
    const known = await client.messageState(messageId).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
    });
    const recipients = known?.recipients ?? sending.recipients;
    const age = Date.now() - createdAt;
    const again = sending.repeatLater && recipients.some(hasFailed) && !recipients.some(isPending);
    const over = sending.state === "refused" || age > WATCH_MS || isDelivered({ ...sending, recipients });
    if (over && !again) await this.tidyUp(sending);
    const save = (): void => {
      // Someone may have asked for it to be sent again meanwhile.
      if (outbox.update(messageId, { recipients }).state === "waiting") return;
      if (again) outbox.update(messageId, repeatOf({ recipients }));
      else outbox.schedule(messageId, over ? undefined : Date.now() + Math.min(age / 5, MINUTE_MS));
    };
    await (JSON.stringify(recipients) === JSON.stringify(sending.recipients) ? file.write(save) : file.change(save));
  }
}
