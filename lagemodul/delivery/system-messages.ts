import { randomUUID } from "node:crypto";
import { LONGEST_TIMEOUT_SECONDS } from "../../common/protocol/envelope/envelope.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { SYSTEM_APP } from "../../common/protocol/records/directory.js";
import type { Messages, MessageType } from "../../schemas/index.js";
import type { Clock } from "../clock/clock.js";
import type { Participants } from "../participants/participants.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import type { Inbox } from "./inbound/inbox.js";

/** Puts the Lagemodul's own statuses and notices into an inbox. They have no sender to confirm to, so none causes another. */
export class SystemMessages {
  constructor(
    private readonly ownOid: string,
    private readonly inbox: Inbox,
    private readonly participants: Participants,
    private readonly clock: Clock,
    private readonly foreign: ForeignRegister,
  ) {}

  /** Within a write. */
  post<T extends MessageType>(destination: string, type: T, data: Messages[T], source = this.ownOid): void {
    const [appId = "", schemaId = ""] = type.split("/");
    const participant = this.participants.ownerOf(destination);
    // A peer's participant gets statuses alone, and no timeout: that is for its own UCRM to report.
    const abroad = "statusCode" in data && data.statusCode !== 504 ? this.foreign.ownerOf(destination) : undefined;
    if (!participant && !abroad && destination !== this.ownOid) return;
    const declines = participant?.supportedApps?.every(
      (app) => app.appId !== appId || app.unsupportedMessages?.includes(schemaId),
    );
    if (appId === SYSTEM_APP && declines) return;
    const message: SentMessage = {
      messageId: randomUUID(),
      source,
      destinations: [destination],
      sentDate: this.clock.iso(),
      timeout: LONGEST_TIMEOUT_SECONDS,
      ack: "NONE",
      payload: { appId, appVersion: "1.0", schemaId, contentType: "application/json", data: JSON.stringify(data) },
    };
    this.inbox.add([
      {
        owner: (participant ?? abroad)?.oid ?? destination,
        destination,
        messageId: message.messageId,
        deadline: this.clock.steady() + LONGEST_TIMEOUT_SECONDS * 1000,
        text: JSON.stringify(message),
      },
    ]);
  }
}
