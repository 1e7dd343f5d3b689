import type { StepName } from "../../base/log/message-steps.js";
import type { ServiceTrace } from "./service-trace.js";

/** The places where a message can be for one recipient, in order from the start of its way to the final outcomes. */
const PLACES = [
  "outbox",
  "platform",
  "recipientAway",
  "handedOver",
  "turnedAway",
  "inbox",
  "expired",
  "refused",
  "delivered",
] as const;
export type MessagePlace = (typeof PLACES)[number];

const AFTER_STEP: Record<Exclude<StepName, "reported">, MessagePlace> = {
  accepted: "outbox",
  notRouted: "turnedAway",
  uploaded: "platform",
  queued: "platform",
  handedOver: "handedOver",
  turnedAway: "turnedAway",
  stored: "inbox",
  forwarded: "inbox",
  notForwarded: "refused",
  archived: "delivered",
  handled: "delivered",
  committed: "delivered",
  refused: "refused",
  expired: "expired",
};
const AFTER_STATUS: Record<number, MessagePlace> = { 200: "delivered", 502: "refused", 504: "expired" };
const IN_OUTBOX: Record<string, MessagePlace> = {
  pending: "outbox",
  offered: "platform",
  stored: "inbox",
  committed: "delivered",
  refused: "refused",
  expired: "expired",
};

/**
 * Returns for each recipient the furthest place that any of the traces knows of. Places are compared by their order,
 * not by time, so the clocks of the services need not agree.
 */
export function whereabouts(traces: ServiceTrace[]): { recipient: string; place: MessagePlace }[] {
  const places = new Map<string, MessagePlace>();
  const reach = (recipient: string, place: MessagePlace | undefined): void => {
    if (place && PLACES.indexOf(place) >= PLACES.indexOf(places.get(recipient) ?? "outbox"))
      places.set(recipient, place);
  };
  const knownRecipients = traces.flatMap(({ recipients }) => recipients ?? []);
  for (const { step, recipients, peer, statusCode = 0 } of traces.flatMap(({ steps }) => steps)) {
    // A node's hand-over names only the Lagemodul, so it counts for all recipients on that Lagemodul.
    const concerned = recipients ?? knownRecipients.filter(({ lagemodul }) => lagemodul === peer).map(({ oid }) => oid);
    for (const oid of concerned) reach(oid, step === "reported" ? AFTER_STATUS[statusCode] : AFTER_STEP[step]);
  }
  for (const { oid, state, statusCode } of traces.flatMap(({ outbox }) => outbox ?? [])) {
    // If the outbox has no final status, the message is being sent again, and the earlier failure no longer counts.
    if (statusCode === undefined && ["expired", "refused"].includes(places.get(oid) ?? "")) places.delete(oid);
    reach(oid, IN_OUTBOX[state]);
  }
  for (const { oid, connected } of knownRecipients)
    if (!connected && places.get(oid) === "platform") places.set(oid, "recipientAway");
  return [...places].map(([recipient, place]) => ({ recipient, place }));
}
