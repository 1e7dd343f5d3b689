/**
 * Handles a peer's transport messages: delivery statuses and availability updates. They are applied here, and not
 * passed on.
 */
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { parseJson } from "../../common/base/text/json.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { AvailabilityUpdate, DeliveryStatus } from "../../schemas/index.js";
import type { PeerSettings } from "../config.js";
import type { ArrivalStore } from "../delivery/inbound/deduplication.js";
import type { Applications } from "../register/applications.js";
import type { ForeignRegister } from "./foreign-register.js";
import { isSignedBy } from "./signature.js";
import { causeIn, idsMeantBy } from "./wire-format.js";

const NO_CAUSE = { code: 491, reason: "The other UCRM could not deliver it, and gave no reason." };

export function registryUnread(): VidalError {
  return new VidalError("UNAVAILABLE", "This UCRM cannot read your registry at the moment. Try again later.");
}

interface TransportMessageDeps {
  ownOid: string;
  store: Store;
  foreign: ForeignRegister;
  applications: Applications;
  arrivals: ArrivalStore;
}

export class TransportMessageHandler {
  constructor(private readonly deps: TransportMessageDeps) {}

  /** Resolves once the message has been applied. A delivery status is then on disk. */
  async handle(peer: PeerSettings, message: SentMessage): Promise<void> {
    const { foreign } = this.deps;
    const content = this.validContentOf(message);
    await this.checkSignature(peer, message);
    if (message.payload.schemaId === "message_delivery_status") {
      const status = content as DeliveryStatus;
      this.requireOwn(peer, status.destination, "destination");
      await this.applyDeliveryStatus(status, message.destinations[0]);
      return;
    }
    const { id, status } = content as AvailabilityUpdate;
    this.requireOwn(peer, id, "id");
    if (!foreign.get(id)) await foreign.lookUp(id);
    foreign.setStatuses([[id, status]]);
  }

  private validContentOf({ payload }: SentMessage): object {
    const { applications } = this.deps;
    const unknown = applications.errorIfUnknown(payload);
    if (unknown) throw unknown;
    const given = parseJson(payload.data, "payload.data", "INVALID_PAYLOAD") as { statusCode?: unknown } | null;
    // One of the forum's examples reports a refusal as 500, which its own schema forbids.
    const data = given?.statusCode === 500 ? { ...given, statusCode: 502 } : given;
    applications.validate({ ...payload, contentType: "application/json", data: JSON.stringify(data) });
    return data!;
  }

  private async checkSignature(peer: PeerSettings, message: SentMessage): Promise<void> {
    const { foreign } = this.deps;
    if (await this.isAuthentic(peer, message)) return;
    // The peer may have a new key, so its registry is read again.
    await foreign.lookUp(peer.oid);
    if (await this.isAuthentic(peer, message)) return;
    if (!foreign.hasReadRegistryOf(peer.oid)) throw registryUnread();
    throw new VidalError(
      "UNTRUSTED",
      `signature: it is ${message.signature ? "wrong" : "missing"}. Sign with the key that your registry lists for ${peer.oid}, or set transmitsUnsignedMessages there.`,
    );
  }

  /**
   * The UCRM's own registry entry says whether it signs. A UCRM that sends under a participant's OID may sign with
   * that participant's key.
   */
  private async isAuthentic(peer: PeerSettings, message: SentMessage): Promise<boolean> {
    const entries = [...new Set([peer.oid, message.source])].flatMap((oid) => this.deps.foreign.get(oid) ?? []);
    if (entries[0]?.foreign?.transmitsUnsignedMessages) return true;
    for (const { key } of entries) if (key && (await isSignedBy(message, key))) return true;
    return false;
  }

  private requireOwn(peer: PeerSettings, oid: string, field: string): void {
    if (this.deps.foreign.peerOf(oid) === peer) return;
    throw new VidalError(
      "FORBIDDEN_OID",
      `payload.data: ${field} is no OID of yours. Report on your own participants.`,
    );
  }

  /**
   * A peer's 504 is ignored, because the sender's Lagemodul reports the timeout at its own deadline. So is a status for
   * an unknown message.
   */
  private async applyDeliveryStatus(status: DeliveryStatus, addressee: string): Promise<void> {
    const { store, arrivals, ownOid } = this.deps;
    const { refMessageId, destination: recipient, statusCode, statusMessage, cause } = status;
    if (statusCode === 504) return;
    const refusal = statusCode === 502 ? (causeIn(cause) ?? { ...NO_CAUSE, message: statusMessage }) : undefined;
    const source = addressee === ownOid ? undefined : addressee;
    await store.write((tx) => {
      for (const messageId of idsMeantBy(refMessageId, recipient)) {
        if (arrivals.recordPeerOutcome(tx, { messageId, source, recipient }, refusal)) break;
      }
    });
  }
}
