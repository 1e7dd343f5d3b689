/** The bridge's side towards its Lagemodul: what it takes from the inbox, and how it sends. */
import { isMessage, type Message, type VidalClient } from "../../client/index.js";
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { DeliveryStatus } from "../../schemas/index.js";
import { BRIDGE_LIMITS } from "../limits.js";
import type { QueuedJob, JobWorker } from "../storage/job-queue.js";
import { markSeen } from "../storage/database.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import type { Exchange, PartnerMessage } from "../relay/transfer-progress.js";
import { sendEnded } from "../relay/failures.js";
import { takeFromPartner } from "../relay/from-partner.js";
import { takeHandoverMessage } from "../relay/handover.js";

export class NetworkSide implements JobWorker<PartnerMessage> {
  constructor(
    private readonly exchange: Exchange,
    private readonly client: VidalClient,
    private readonly catalogues: CatalogueRelay,
  ) {}

  /** The message id is on disk before the first try, so a repeat after a crash never delivers twice. */
  async attempt({ body, opening, expires_at }: QueuedJob<PartnerMessage>): Promise<(() => void) | void> {
    const { to, type, data, messageId, tracked } = body;
    const timeoutSeconds = Math.min(86_400, Math.max(10, Math.ceil((expires_at - Date.now()) / 1000)));
    try {
      await this.client.send(to, type, data, { messageId, timeoutSeconds, ack: tracked ? "ALL" : "NONE" });
    } catch (error) {
      if (!(error instanceof VidalError) || error.httpStatus > 400) throw error;
      const reason = error.message;
      this.exchange.log.warn({ messageId, to, type, opening, reason }, "The Lagemodul refused a message");
      return () => sendEnded(this.exchange, messageId, { kind: "refused", reason });
    }
  }

  expire({ body }: QueuedJob<PartnerMessage>): void {
    sendEnded(this.exchange, body.messageId, { kind: "unknown", reason: "The Lagemodul did not answer." });
  }

  /** Resolves once all that follows from the message is on disk, together with the note that it was taken. */
  async take(message: Message): Promise<void> {
    const { store, partners, systemQueue } = this.exchange;
    if (isMessage(message, "transport_layer_messages/message_delivery_status")) return this.takeStatus(message.data);
    if (["transport_layer_messages", "vidal_system"].includes(message.payload.appId)) return;
    if (!partners.admits(message.source))
      throw new VidalError("FORBIDDEN_OID", "The recipient's bridge does not list you as a partner. Ask its operator.");
    if (message.data === undefined || message.payload.appVersion !== "1.0")
      throw new VidalError("UNSUPPORTED_MESSAGE", "A UCRI 1.0 bridge reads plain JSON of version 1.0 only. Send that.");

    const partner = partners.byOid(message.source);
    await store.write(() => {
      if (!markSeen(store, digestOf(`${message.source} ${message.messageId}`), BRIDGE_LIMITS.repeatMs)) return;
      if (takeHandoverMessage(this.exchange, partner, message)) return;
      systemQueue.requireRoom();
      if (takeFromPartner(this.exchange, partner, message) || this.catalogues.receive(partner, message)) return;
      throw new VidalError(
        "UNSUPPORTED_MESSAGE",
        `UCRI 1.0 has nothing like ${message.type}. Send it to another system.`,
      );
    });
  }

  private async takeStatus({ refMessageId, statusCode, cause, statusMessage }: DeliveryStatus): Promise<void> {
    const reason = cause?.reason ?? statusMessage ?? `Status ${statusCode}.`;
    const failure =
      statusCode === 200 ? undefined : ({ kind: statusCode === 502 ? "refused" : "unknown", reason } as const);
    if (failure) this.catalogues.requestFailed(refMessageId, reason);
    await this.exchange.store.write(() => sendEnded(this.exchange, refMessageId, failure));
  }
}
