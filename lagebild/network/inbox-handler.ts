import { isMessage, normalise, VidalError, type Group, type Message } from "../../client/index.js";
import { REPORT, type StoredReport } from "../rules/lage-summary.js";
import type { Backend } from "../backend.js";

export function storedGroupOf(group: Group | undefined): StoredReport["group"] {
  return group && { id: group.id, owner: group.owner, kind: group.kind };
}

/** Stores one message. The SDK commits it only once this has returned, so a crash in between brings it again. */
export async function storeIncomingMessage(backend: Backend, message: Message): Promise<void> {
  const { db, network, lagen, notes, outboxSender, memberships } = backend;
  const { services } = (network.directory ?? (await network.fetchDirectory())).account;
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
      group: storedGroupOf(message.group),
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
