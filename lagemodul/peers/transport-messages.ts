/** A peer's own messages: delivery statuses and availability updates. No participant sees them as they came. */
import { VidalError } from "../../common/base/errors.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { parseJson } from "../../common/base/text/json.js";
import type { AvailabilityUpdate, DeliveryStatus } from "../../schemas/index.js";
import type { PeerSettings } from "../config.js";
import type { Lagemodul } from "../assemble.js";
import { isSignedBy } from "./signature.js";
import { causeIn, idsMeantBy } from "./wire-format.js";

const NO_CAUSE = { code: 491, reason: "The other UCRM could not deliver it, and gave no reason." };

/** The UCRM's entry decides whether it signs. One that sends under a participant's OID may use that one's key. */
async function isAuthentic({ foreign }: Lagemodul, peer: PeerSettings, message: SentMessage): Promise<boolean> {
  const entries = [...new Set([peer.oid, message.source])].flatMap((oid) => foreign.get(oid) ?? []);
  if (entries[0]?.foreign?.transmitsUnsignedMessages) return true;
  for (const { key } of entries) if (key && (await isSignedBy(message, key))) return true;
  return false;
}

async function checkSignature(lagemodul: Lagemodul, peer: PeerSettings, message: SentMessage): Promise<void> {
  if (await isAuthentic(lagemodul, peer, message)) return;
  // It may have a new key.
  await lagemodul.foreign.lookUp(peer.oid);
  if (await isAuthentic(lagemodul, peer, message)) return;
  if (!lagemodul.foreign.hasReadRegistryOf(peer.oid)) throw registryUnread();
  throw new VidalError(
    "UNTRUSTED",
    `signature: it is ${message.signature ? "wrong" : "missing"}. Sign with the key that your registry lists for ${peer.oid}, or set transmitsUnsignedMessages there.`,
  );
}

export function registryUnread(): VidalError {
  return new VidalError("UNAVAILABLE", "This UCRM cannot read your registry at the moment. Try again later.");
}

function contentOf({ applications }: Lagemodul, { payload }: SentMessage): object {
  const unknown = applications.errorIfUnknown(payload);
  if (unknown) throw unknown;
  const given = parseJson(payload.data, "payload.data", "INVALID_PAYLOAD") as { statusCode?: unknown } | null;
  // One of the forum's examples reports a refusal as 500, which its own schema forbids.
  const data = given?.statusCode === 500 ? { ...given, statusCode: 502 } : given;
  applications.validate({ ...payload, contentType: "application/json", data: JSON.stringify(data) });
  return data!;
}

function requireOwn({ foreign }: Lagemodul, peer: PeerSettings, oid: string, field: string): void {
  if (foreign.peerOf(oid) === peer) return;
  throw new VidalError("FORBIDDEN_OID", `payload.data: ${field} is no OID of yours. Report on your own participants.`);
}

/** A timeout is ours to report, at our own deadline. A status for nothing that we know changes nothing. */
async function applyDeliveryStatus(lagemodul: Lagemodul, status: DeliveryStatus, addressee: string): Promise<void> {
  const { store, arrivals, credentials } = lagemodul;
  const { refMessageId, destination: recipient, statusCode, statusMessage, cause } = status;
  if (statusCode === 504) return;
  const refusal = statusCode === 502 ? (causeIn(cause) ?? { ...NO_CAUSE, message: statusMessage }) : undefined;
  const source = addressee === credentials.identity.oid ? undefined : addressee;
  await store.write(() =>
    idsMeantBy(refMessageId, recipient).some((messageId) =>
      arrivals.recordPeerOutcome({ messageId, source, recipient }, refusal),
    ),
  );
}

/** Resolves once what the message says is on disk. */
export async function handleTransportMessage(
  lagemodul: Lagemodul,
  peer: PeerSettings,
  message: SentMessage,
): Promise<void> {
  const { foreign } = lagemodul;
  const content = contentOf(lagemodul, message);
  await checkSignature(lagemodul, peer, message);
  if (message.payload.schemaId === "message_delivery_status") {
    const status = content as DeliveryStatus;
    requireOwn(lagemodul, peer, status.destination, "destination");
    return applyDeliveryStatus(lagemodul, status, message.destinations[0]);
  }
  const { id, status } = content as AvailabilityUpdate;
  requireOwn(lagemodul, peer, id, "id");
  if (!foreign.get(id)) await foreign.lookUp(id);
  foreign.setStatuses([[id, status]]);
}
