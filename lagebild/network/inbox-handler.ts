import { isMessage, normalise, VidalError, type Group, type Message, type VidalClient } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { groupNameOf, lageIdOf } from "../../schemas/lage/identifiers.js";
import { groupsToStore, type GroupState } from "../../schemas/lage/leadership.js";
import { REPORT, storedGroupOf, type StoredReport } from "../rules/stored-report.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { LageStore } from "../stores/lage-store.js";
import type { NoteStore } from "../stores/note-store.js";
import type { MembershipTracker } from "./membership-tracker.js";
import type { NetworkState } from "./network-state.js";
import type { OutboxSender } from "./outbox-sender.js";

interface InboxHandlerDeps {
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  notes: NoteStore;
  network: NetworkState;
  memberships: MembershipTracker;
  outboxSender: OutboxSender;
}

/**
 * A report that came through its Lage's group shows who led at that time. For any other report, the groups named after
 * the Lage are looked up, as the LDD does. If that fails, the report is stored without them.
 */
async function groupsSeenWith(
  client: VidalClient,
  rootOid: string,
  lageId: string,
  through: Group | undefined,
): Promise<GroupState[] | undefined> {
  const description = groupNameOf(lageId);
  if (through?.description === description) return undefined;
  const named = await client.groups.list({ description }).catch(() => undefined);
  return named && groupsToStore(addressingUnder(rootOid), lageId, named).map(storedGroupOf);
}

/**
 * Stores one message from the inbox. The SDK commits the message only once this has returned, so after a crash it comes
 * again. The stores ignore a message that they already have.
 */
export async function storeIncomingMessage(deps: InboxHandlerDeps, message: Message): Promise<void> {
  const { client, db, network, lagen, notes, outboxSender, memberships } = deps;
  const { services, rootOid } = (network.directory ?? (await network.fetchDirectory())).account;
  const { messageId, source: sender, sentDate: sentAt } = message;
  // These are late answers to requests that have timed out. Such a request is made again.
  if (sender === services.ldb || sender === services.ldd) return;

  if (isMessage(message, REPORT)) {
    const report = normalise(REPORT, message.data);
    const stored: StoredReport = {
      messageId,
      sender,
      senderAgs: network.agsOf(sender),
      sentAt,
      group: message.group && storedGroupOf(message.group),
      seenGroups: await groupsSeenWith(client, rootOid, lageIdOf(report), message.group),
      via: "inbox",
      report,
    };
    await db.writeAndNotify((tx) => {
      lagen.addReports(tx, stored);
      if (message.group) memberships.onReportThroughGroup(tx, message.group, report);
    });
    memberships.wake();
  } else if (isMessage(message, "vidal_adhoc/adhoc")) {
    const {
      Subject: subject = "",
      MessageText: text,
      Exercise: exercise = false,
    } = normalise("vidal_adhoc/adhoc", message.data);
    await db.writeAndNotify((tx) =>
      notes.add(tx, { kind: "adhoc", sender, messageId, sentAt, subject, text, exercise }, true),
    );
  } else if (isMessage(message, "vidal_system/notice")) {
    const { Subject: subject, Text: text, Event } = message.data;
    await db.writeAndNotify((tx) => {
      // A changed group shows in its Lage, and needs nobody's attention here.
      const kind = Event === "groupChanged" ? "group" : "notice";
      notes.add(tx, { kind, sender, messageId, sentAt, subject, text, exercise: false }, kind === "notice");
      if (Event === "restored") memberships.refetchAllHistories(tx);
    });
    memberships.wake();
  } else if (isMessage(message, "transport_layer_messages/message_delivery_status")) {
    await outboxSender.checkDeliverySoon(message.data.refMessageId);
  } else if (!["vidal_system", "transport_layer_messages"].includes(message.payload.appId)) {
    // Committing the message would tell its sender that someone will read it, so it is refused.
    throw new VidalError(
      "UNSUPPORTED_MESSAGE",
      `A Lagebild shows only readable reports and adhoc messages, not ${message.type}. Send it to another system.`,
    );
  }
}
