import { isMessage, type Message, type VidalClient } from "../../client/index.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { digestOf } from "../../common/base/text/digest.js";
import { pause } from "../../common/base/time/wait.js";
import type { DeliveryStatus } from "../../schemas/index.js";
import { BRIDGE_LIMITS } from "../limits.js";
import type { Partners } from "../partners.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import type { FailureHandler, SendFailure } from "../relay/failures.js";
import type { FromPartnerRelay } from "../relay/from-partner.js";
import type { HandoverProtocol } from "../relay/handover.js";
import type { OutgoingQueues } from "../relay/outgoing-queues.js";
import { markSeen } from "../storage/seen-digests.js";

const LISTEN_AGAIN_MS = 5000;

interface NetworkReceiverDeps {
  client: Pick<VidalClient, "listen">;
  store: Store;
  partners: Partners;
  queues: OutgoingQueues;
  handovers: HandoverProtocol;
  fromPartner: FromPartnerRelay;
  catalogues: CatalogueRelay;
  failures: FailureHandler;
  log: Log;
}

/**
 * Reads the bridge's inbox at its Lagemodul, and gives each message to the part that handles its type.
 *
 * One transaction stores all that follows from a message, together with the digest of its sender and id. The SDK
 * commits the message at the Lagemodul only after that. If the bridge crashes in between, the message comes again and
 * is recognised by its digest, so it is neither lost nor passed on twice.
 */
export class NetworkReceiver {
  constructor(private readonly deps: NetworkReceiverDeps) {}

  /**
   * Receives until `signal` aborts. The SDK's loop ends if the Lagemodul refuses the password. It is then started
   * again, and the bridge stays up, so that its dispatch system still learns what was not delivered.
   */
  async listen(signal: AbortSignal): Promise<void> {
    const { client, log } = this.deps;
    let lastLogged: string | undefined;
    const onError = (error: unknown, message?: Message): void => {
      const reason = errorMessage(error);
      if (message) {
        log.warn({ messageId: message.messageId, source: message.source, reason }, "Cannot take a message");
      } else if (reason !== lastLogged) {
        lastLogged = reason;
        log.warn({ reason }, "Cannot receive from the Lagemodul");
      }
    };
    while (!signal.aborted) {
      await client.listen((message) => this.receive(message), { signal, onError, maxAttempts: 3 }).catch(onError);
      await pause(LISTEN_AGAIN_MS, signal);
    }
  }

  private async receive(message: Message): Promise<void> {
    const { store, partners, queues, handovers, fromPartner, catalogues } = this.deps;
    if (isMessage(message, "transport_layer_messages/message_delivery_status")) {
      await this.receiveStatus(message.data);
      return;
    }
    if (["transport_layer_messages", "vidal_system"].includes(message.payload.appId)) return;
    if (!partners.admits(message.source))
      throw new VidalError("FORBIDDEN_OID", "The recipient's bridge does not list you as a partner. Ask its operator.");
    if (message.data === undefined || message.payload.appVersion !== "1.0")
      throw new VidalError("UNSUPPORTED_MESSAGE", "A UCRI 1.0 bridge reads plain JSON of version 1.0 only. Send that.");

    const partner = partners.byOid(message.source);
    await store.write((tx) => {
      const isNew = markSeen(tx, digestOf(`${message.source} ${message.messageId}`), BRIDGE_LIMITS.repeatMs);
      if (!isNew) return;
      // The messages of a 112-116117 hand-over are handled even while the queue to the system is full.
      if (handovers.receive(tx, partner, message)) return;
      queues.system.requireRoom();
      if (fromPartner.receive(tx, partner, message)) return;
      if (catalogues.receive(tx, partner, message)) return;
      throw new VidalError(
        "UNSUPPORTED_MESSAGE",
        `UCRI 1.0 has nothing like ${message.type}. Send it to another system.`,
      );
    });
  }

  /**
   * The status 502 says that a message was certainly not delivered. The status 504 says only that it was not confirmed.
   */
  private async receiveStatus({ refMessageId, statusCode, cause, statusMessage }: DeliveryStatus): Promise<void> {
    const { store, catalogues, failures } = this.deps;
    const reason = cause?.reason ?? statusMessage ?? `Status ${statusCode}.`;
    const kind = statusCode === 502 ? "refused" : "unknown";
    const failure: SendFailure | undefined = statusCode === 200 ? undefined : { kind, reason };
    if (failure) catalogues.requestFailed(refMessageId, reason);
    await store.write((tx) => failures.partnerSendEnded(tx, refMessageId, failure));
  }
}
