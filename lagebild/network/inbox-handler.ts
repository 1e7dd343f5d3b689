import { isMessage, normalise, VidalError, type Group, type Message, type VidalClient } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { groupNameOf, lageIdOf } from "../../schemas/lage/identifiers.js";
import { groupsToStore, type GroupState } from "../../schemas/lage/leadership.js";
import { REPORT, storedGroupOf, type StoredReport } from "../rules/stored-report.js";
import type { Backend } from "../backend.js";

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

/** Stores one message. The SDK commits it only once this has returned, so a crash in between brings it again. */
export async function storeIncomingMessage(backend: Backend, message: Message): Promise<void> {
  const { client, db, network, lagen, notes, outboxSender, memberships } = backend;
  const { services, rootOid } = (network.directory ?? (await network.fetchDirectory())).account;
  const { messageId, source: sender, sentDate: sentAt } = message;
  // Late answers to questions that we have given up on. They are asked again.
  if (sender === services.ldb || sender === services.ldd) return;

  if (isMessage(message, REPORT)) {
    const report = normalise(REPORT, message.data);
    const entry: StoredReport = {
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
      lagen.addReports(tx, entry);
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
    // Confirming it would tell its sender that someone will read it.
    throw new VidalError(
      "UNSUPPORTED_MESSAGE",
      `A Lagebild shows only readable reports and adhoc messages, not ${message.type}. Send it to another system.`,
    );
  }
}
