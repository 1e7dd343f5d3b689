import { randomUUID } from "node:crypto";
import type { Tx } from "../../common/base/storage/tx.js";
import { LONGEST_TIMEOUT_SECONDS } from "../../common/protocol/envelope/envelope.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { SYSTEM_APP } from "../../common/protocol/records/directory.js";
import type { Messages, MessageType } from "../../schemas/index.js";
import type { Clock } from "../clock/clock.js";
import type { Participants } from "../participants/participants.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import type { Inbox } from "./inbound/inbox.js";

/**
 * Puts messages that the Lagemodul itself writes, such as delivery statuses and notices, straight into an inbox. They
 * bypass the outbox and cause no receipt, so a status never causes another status.
 */
export class SystemMessages {
  constructor(
    private readonly ownOid: string,
    private readonly inbox: Inbox,
    private readonly participants: Participants,
    private readonly clock: Clock,
    private readonly foreign: ForeignRegister,
  ) {}

  /**
   * Posts nothing if the destination has no inbox here, or has said that it does not take this type of `vidal_system`.
   */
  post<T extends MessageType>(tx: Tx, destination: string, type: T, data: Messages[T], source = this.ownOid): void {
    const [appId = "", schemaId = ""] = type.split("/");
    const participant = this.participants.ownerOf(destination);
    // A peer's participant gets only statuses 200 and 502. A timeout is for its own UCRM to report.
    const foreignParticipant =
      "statusCode" in data && data.statusCode !== 504 ? this.foreign.ownerOf(destination) : undefined;
    if (!participant && !foreignParticipant && destination !== this.ownOid) return;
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
    this.inbox.add(tx, [
      {
        owner: (participant ?? foreignParticipant)?.oid ?? destination,
        destination,
        messageId: message.messageId,
        deadline: this.clock.steady() + LONGEST_TIMEOUT_SECONDS * 1000,
        text: JSON.stringify(message),
      },
    ]);
  }
}
