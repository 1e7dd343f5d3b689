/**
 * Accepts a message from a peer. It enters the outbox like a participant's own, and is checked and delivered in the
 * same way.
 */
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { SYSTEM_APP, type Directory } from "../../common/protocol/records/directory.js";
import type { PeerSettings } from "../config.js";
import type { DeliveryStore } from "../delivery/outbound/delivery-status.js";
import type { Outbox } from "../delivery/outbound/outbox.js";
import type { SendHandler } from "../delivery/outbound/send-handler.js";
import type { SystemMessages } from "../delivery/system-messages.js";
import { TRANSPORT_APP } from "../register/applications.js";
import { checkPeerSend } from "../routes/request-schemas.js";
import type { Uplink } from "../uplink/uplink.js";
import type { ForeignRegister } from "./foreign-register.js";
import { isShownToPeers } from "./own-registry.js";
import { registryUnread, type TransportMessageHandler } from "./transport-messages.js";

const WITHOUT_OFFSET = /^[\d-]{10}T[\d:]{8}(\.\d{1,20})?$/i;
const LOOKUP_WAIT_MS = 5000;
const OPTIONAL = ["description", "tags", "signature"];

export interface IncomingMessagesDeps {
  ownOid: string;
  store: Store;
  directory: Directory;
  foreign: ForeignRegister;
  uplink: Uplink;
  sendHandler: SendHandler;
  outbox: Outbox;
  deliveries: DeliveryStore;
  systemMessages: SystemMessages;
  transportMessages: TransportMessageHandler;
}

/**
 * Tolerates two habits of other UCRMs: the forum's notes write UTC times without an offset, and many serialisers write
 * `null` for an absent field.
 */
function normalisePeerMessage(body: unknown): unknown {
  if (typeof body !== "object" || body === null || Array.isArray(body)) return body;
  const given = Object.entries(body).filter(([key, value]) => value !== null || !OPTIONAL.includes(key));
  const message = Object.fromEntries(given) as { sentDate?: unknown };
  const { sentDate } = message;
  return typeof sentDate === "string" && WITHOUT_OFFSET.test(sentDate)
    ? { ...message, sentDate: `${sentDate}Z` }
    : message;
}

async function checkDestination({ directory, uplink, ownOid }: IncomingMessagesDeps, oid: string): Promise<void> {
  if (oid === ownOid) return;
  if (!directory.find(oid)) await uplink.refreshRecords();
  if (isShownToPeers(directory.find(oid))) return;
  throw new VidalError(
    "UNKNOWN_DESTINATION",
    `destinations: ${oid} is no participant of this UCRM. Read its registry.`,
  );
}

async function checkListed({ foreign, directory }: IncomingMessagesDeps, source: string): Promise<void> {
  if (directory.find(source)) return;
  const read = await foreign.lookUp(source, LOOKUP_WAIT_MS);
  if (directory.find(source)) return;
  // The peer treats a refusal as final, so a message is refused only by a registry that was read just now.
  if (!read) throw registryUnread();
  const reason = foreign.get(source)
    ? directory.unknownAddressError(source).message
    : `${source} has no sound entry in your registry, so nobody could answer it. List it there.`;
  throw new VidalError("FORBIDDEN_OID", `source: ${reason}`);
}

/**
 * A known id with the same `sentDate` is the peer's own retry, and changes nothing. With another date, the original
 * sender has sent the message anew.
 */
async function storeInOutbox(
  { sendHandler, store, outbox, deliveries, systemMessages }: IncomingMessagesDeps,
  message: SentMessage,
): Promise<SentMessage> {
  const send = async (): Promise<SentMessage> => JSON.parse(await sendHandler.send(message)) as SentMessage;
  const accepted = await send();
  if (accepted.sentDate === message.sentDate) return accepted;
  const { messageId } = accepted;
  const { source, ack } = message;
  const [destination] = message.destinations;
  const delivered = await store.write((tx) => {
    // The sender has given up on the earlier send, so that one is ended, and the new one gets its own deadline and
    // status.
    deliveries.expireNow(tx, { messageId, source, recipient: destination });
    const done = outbox.messageState(messageId, (oid) => oid === source)?.recipients[0]?.statusCode === 200;
    const status = { refMessageId: messageId, destination, statusCode: 200 as const };
    if (done && ack === "ALL")
      systemMessages.post(tx, source, "transport_layer_messages/message_delivery_status", status);
    return done;
  });
  return delivered ? accepted : send();
}

/** Resolves with the answer for the peer, once the message is on disk. */
export async function acceptFromPeer(
  deps: IncomingMessagesDeps,
  peer: PeerSettings,
  body: unknown,
): Promise<SentMessage> {
  const message = checkPeerSend(normalisePeerMessage(body));
  const { source, destinations, payload } = message;
  if (deps.foreign.peerOf(source) !== peer) {
    throw new VidalError(
      "FORBIDDEN_OID",
      `source: ${source} does not belong to this account. Use your own OIDs, or have this UCRM's operator add it.`,
    );
  }
  await checkDestination(deps, destinations[0]);
  if (payload.appId === TRANSPORT_APP.appId) {
    await deps.transportMessages.handle(peer, message);
    return message;
  }
  if (payload.appId === SYSTEM_APP) {
    throw new VidalError("UNSUPPORTED_APP", `payload.appId: ${SYSTEM_APP} does not cross between UCRMs. Use /info.`);
  }
  await checkListed(deps, source);
  return storeInOutbox(deps, message);
}
