/** Writes the manual's two tables of states and events by asking the state machines. */
import { advanceArrival } from "../../lagemodul/delivery/inbound/arrival-states.js";
import {
  advanceDelivery,
  DELIVERY_STATES,
  MAX_PROBLEMS,
  UNSENT,
} from "../../lagemodul/delivery/outbound/delivery-states.js";

const NOW = 1000;
const cause = { code: 491, reason: "No." };

/** A typical delivery in each state. */
export const DELIVERIES = {
  pending: UNSENT,
  offered: { ...UNSENT, state: "offered", offeredAt: 1 },
  stored: { ...UNSENT, state: "stored", offeredAt: 1, storedAt: 2 },
  committed: { ...UNSENT, state: "committed", offeredAt: 1, storedAt: 2, statusCode: 200 },
  refused: { ...UNSENT, state: "refused", offeredAt: 1, statusCode: 502 },
  expired: { ...UNSENT, state: "expired", offeredAt: 1, statusCode: 504 },
};

/** Each row has its name in the manual, its event, and what sets its deliveries apart from the typical ones. */
export const SENDER_ROWS: [string, any, object?][] = [
  ["send", { type: "sent", lane: "remote" }],
  ["send, same Lagemodul", { type: "sent", lane: "local" }],
  ["send, not allowed", { type: "sent", lane: "remote", refusal: cause }],
  ["upload confirmed", { type: "uploaded", node: "a", offeredAt: NOW }],
  ["receipt overdue", { type: "overdue" }],
  ["receipt: stored", { type: "stored" }],
  ["receipt: committed", { type: "committed" }],
  ["receipt: refused", { type: "refused", cause }],
  ["receipt: refused, of an earlier send", { type: "refused", send: 1, cause }, { send: 2 }],
  ["receipt: refused, of an unknown send", { type: "refused", cause }, { send: 2 }],
  ["problem", { type: "problem", cause }],
  ["third problem", { type: "problem", cause }, { problems: MAX_PROBLEMS - 1 }],
  ["forbidden by the rules", { type: "forbidden", cause }],
  ["not routed by a node", { type: "notRouted", cause }],
  ["removed, and not delivered", { type: "departed", cause }],
  ["removed, and no receipt", { type: "abandoned", cause }],
  ["reminder", { type: "reminder" }],
  ["deadline", { type: "deadline" }],
];

export const RECIPIENT_ROWS: [string, any][] = [
  ["copy", { type: "copy", send: 1, deadline: NOW + 1 }],
  ["copy of a resend", { type: "copy", send: 2, deadline: NOW + 1 }],
  ["copy past its deadline", { type: "copy", send: 1, deadline: NOW }],
  ["copy, not allowed", { type: "unacceptable", send: 1, cause }],
  ["commit", { type: "commit" }],
  ["refusal", { type: "refusal", cause }],
  ["refusal by a peer", { type: "peerRefusal", cause }],
  ["deadline", { type: "deadline" }],
];

const cell = (...parts) => parts.filter(Boolean).join(", ") || "–";

export function senderTable(): string[][] {
  const rows = SENDER_ROWS.map(([name, event, differences]) => [
    name,
    ...DELIVERY_STATES.map((state) => {
      // A participant cannot send a message again while it is open.
      if (event.type === "sent" && (state === "offered" || state === "stored")) return "";
      const { changes = {}, effect } = advanceDelivery({ ...DELIVERIES[state], ...differences }, event, NOW);
      const said = effect?.type === "status" ? effect.statusCode : effect?.type;
      return cell(changes.state !== state && changes.state, changes.due && "upload", said);
    }),
  ]);
  return [["Event", ...DELIVERY_STATES], ...rows];
}

export function recipientTable(): string[][] {
  const states = ["unknown", "waiting", "committed", "refused", "expired"];
  const rows = RECIPIENT_ROWS.map(([name, event]) => [
    name,
    ...states.map((state: any) => {
      const known = state === "unknown" ? undefined : { state, send: 1, code: null, reason: null };
      const { next, entersInbox, receipt } = advanceArrival(known, event, NOW);
      return cell(next?.state !== state && next?.state, entersInbox && "inbox", receipt && `"${receipt.state}"`);
    }),
  ]);
  return [["Event", ...states], ...rows];
}
