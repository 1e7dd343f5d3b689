import { isMessage, normalise, VidalError, type Message } from "../../client/index.js";
import { REPORT } from "../rules/stored-report.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { NoteStore } from "../stores/note-store.js";
import type { CatchUp } from "./catch-up.js";
import type { MembershipTracker } from "./membership-tracker.js";
import type { NetworkState } from "./network-state.js";
import type { OutboxSender } from "./outbox-sender.js";
import type { ReportIntake } from "./report-intake.js";

interface InboxHandlerDeps {
  db: LagebildDatabase;
  notes: NoteStore;
  network: NetworkState;
  intake: ReportIntake;
  memberships: MembershipTracker;
  catchUp: CatchUp;
  outboxSender: OutboxSender;
}

/**
 * Stores one message from the inbox. The SDK commits the message only once this has returned, so after a crash it comes
 * again. The stores ignore a message that they already have.
 */
export async function storeIncomingMessage(deps: InboxHandlerDeps, message: Message): Promise<void> {
  const { db, network, notes, intake, outboxSender, memberships, catchUp } = deps;
  const { services } = (await network.knownDirectory()).account;
  const { messageId, source: sender, sentDate: sentAt } = message;
  // These are late answers to requests that have timed out. Such a request is made again.
  if (sender === services.ldb || sender === services.ldd) return;

  if (isMessage(message, REPORT)) {
    await intake.store(message);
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
    if (Event === "restored") catchUp.onAbsence();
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
