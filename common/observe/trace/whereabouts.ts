import type { StepName } from "../../base/log/message-steps.js";
import type { ServiceTrace } from "./service-trace.js";

/** How far a message has come for one recipient, from the least far to the final outcomes. */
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

/** For each recipient, the furthest place that any of these services knows of. Their clocks need not agree. */
export function whereabouts(traces: ServiceTrace[]): { recipient: string; place: MessagePlace }[] {
  const places = new Map<string, MessagePlace>();
  const reach = (recipient: string, place: MessagePlace | undefined): void => {
    if (place && PLACES.indexOf(place) >= PLACES.indexOf(places.get(recipient) ?? "outbox"))
      places.set(recipient, place);
  };
  const behind = traces.flatMap(({ recipients }) => recipients ?? []);
  for (const { step, recipients, peer, statusCode = 0 } of traces.flatMap(({ steps }) => steps)) {
    // A node hands over to a Lagemodul, without looking at who is behind it.
    const concerned = recipients ?? behind.filter(({ lagemodul }) => lagemodul === peer).map(({ oid }) => oid);
    for (const oid of concerned) reach(oid, step === "reported" ? AFTER_STATUS[statusCode] : AFTER_STEP[step]);
  }
  for (const { oid, state, statusCode } of traces.flatMap(({ outbox }) => outbox ?? [])) {
    // A message that is being sent again has left the failure of its earlier send behind.
    if (statusCode === undefined && ["expired", "refused"].includes(places.get(oid) ?? "")) places.delete(oid);
    reach(oid, IN_OUTBOX[state]);
  }
  for (const { oid, connected } of behind)
    if (!connected && places.get(oid) === "platform") places.set(oid, "recipientAway");
  return [...places].map(([recipient, place]) => ({ recipient, place }));
}
