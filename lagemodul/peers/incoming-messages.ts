/** A message from a peer. It enters the outbox like a participant's own, and is checked and delivered like one. */
import { VidalError } from "../../common/base/errors.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { SYSTEM_APP } from "../../common/protocol/records/directory.js";
import type { PeerSettings } from "../config.js";
import type { Lagemodul } from "../assemble.js";
import { TRANSPORT_APP } from "../register/applications.js";
import { checkPeerSend } from "../routes/request-schemas.js";
import { isShownToPeers } from "./own-registry.js";
import { registryUnread, handleTransportMessage } from "./transport-messages.js";

const WITHOUT_OFFSET = /^[\d-]{10}T[\d:]{8}(\.\d{1,20})?$/i;
const LOOKUP_WAIT_MS = 5000;
const OPTIONAL = ["description", "tags", "signature"];

/** The forum's notes write a time without an offset for UTC, and many serialisers write `null` for what is absent. */
function normalisePeerMessage(body: unknown): unknown {
  if (typeof body !== "object" || body === null || Array.isArray(body)) return body;
  const given = Object.entries(body).filter(([key, value]) => value !== null || !OPTIONAL.includes(key));
  const message = Object.fromEntries(given) as { sentDate?: unknown };
  const { sentDate } = message;
  return typeof sentDate === "string" && WITHOUT_OFFSET.test(sentDate)
    ? { ...message, sentDate: `${sentDate}Z` }
    : message;
}

async function checkDestination({ directory, uplink, credentials }: Lagemodul, oid: string): Promise<void> {
  if (oid === credentials.identity.oid) return;
  if (!directory.find(oid)) await uplink.refreshRecords();
  if (isShownToPeers(directory.find(oid))) return;
  throw new VidalError(
    "UNKNOWN_DESTINATION",
    `destinations: ${oid} is no participant of this UCRM. Read its registry.`,
  );
}

async function checkListed({ foreign, directory }: Lagemodul, source: string): Promise<void> {
  if (directory.find(source)) return;
  const read = await foreign.lookUp(source, LOOKUP_WAIT_MS);
  if (directory.find(source)) return;
  // A refusal is final, so only a registry that was read just now may cause one.
  if (!read) throw registryUnread();
  const reason = foreign.get(source)
    ? directory.unknownAddressError(source).message
    : `${source} has no sound entry in your registry, so nobody could answer it. List it there.`;
  throw new VidalError("FORBIDDEN_OID", `source: ${reason}`);
}

/** With the same date it is a try that the peer repeats. With another, its sender has sent it anew. */
async function storeInOutbox(
  { sendHandler: sender, store, outbox, deliveries, systemMessages }: Lagemodul,
  message: SentMessage,
): Promise<SentMessage> {
  const send = async (): Promise<SentMessage> => JSON.parse(await sender.send(message)) as SentMessage;
  const accepted = await send();
  if (accepted.sentDate === message.sentDate) return accepted;
  const {
    messageId,
    source,
    destinations: [destination],
    ack,
  } = message;
  const delivered = await store.write(() => {
    // The earlier send is over for its sender, so the new one gets a deadline and a status of its own.
    deliveries.expireNow({ messageId, source, recipient: destination });
    const done = outbox.messageState(messageId, (oid) => oid === source)?.recipients[0]?.statusCode === 200;
    const status = { refMessageId: messageId, destination, statusCode: 200 as const };
    if (done && ack === "ALL") systemMessages.post(source, "transport_layer_messages/message_delivery_status", status);
    return done;
  });
  return delivered ? accepted : send();
}

/** Resolves with the answer for the peer, once the message is on disk. */
export async function acceptFromPeer(lagemodul: Lagemodul, peer: PeerSettings, body: unknown): Promise<SentMessage> {
  const message = checkPeerSend(normalisePeerMessage(body));
  const { source, destinations, payload } = message;
  if (lagemodul.foreign.peerOf(source) !== peer) {
    throw new VidalError(
      "FORBIDDEN_OID",
      `source: ${source} does not belong to this account. Use your own OIDs, or have this UCRM's operator add it.`,
    );
  }
  await checkDestination(lagemodul, destinations[0]);
  if (payload.appId === TRANSPORT_APP.appId) {
    await handleTransportMessage(lagemodul, peer, message);
    return message;
  }
  if (payload.appId === SYSTEM_APP) {
    throw new VidalError("UNSUPPORTED_APP", `payload.appId: ${SYSTEM_APP} does not cross between UCRMs. Use /info.`);
  }
  await checkListed(lagemodul, source);
  return storeInOutbox(lagemodul, message);
}
