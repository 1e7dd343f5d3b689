/**
 * The life of a delivery at its recipient's Lagemodul, as a pure function. deduplication.ts feeds the events in and
 * carries out the effects, and docs/delivery.md shows the rules as a table.
 *
 * A message normally arrives more than once: from each node, with every retransmission, and perhaps by courier. A later
 * copy is dropped, but unless the message has expired, it is answered with a receipt for the present state. The sender
 * retransmits because it has no receipt, and it is the receipt that may have been lost. Without a new one, the sender
 * would report 504 for a message that was delivered.
 *
 * A known message is put into the inbox again in one case: it was never committed, and either the copy belongs to a
 * resend (it has a higher `send` number) or the first copy has expired here. A committed message never comes again.
 */
import { HANDLING_FAILED, type RefusalCause } from "../receipt.js";

export type ArrivalState = "waiting" | "committed" | "refused" | "expired";

/** What is remembered of one message for one recipient. */
export interface Arrival {
  state: ArrivalState;
  /** The number of the send that the state belongs to. */
  send: number;
  /** The cause of a refusal. */
  code: number | null;
  reason: string | null;
}

export type ArrivalEvent =
  /** A copy has arrived and passed every check. */
  | { type: "copy"; send: number; deadline: number }
  /** A genuine copy has arrived that this recipient may not get, for example by the rules. */
  | { type: "unacceptable"; send: number; cause: RefusalCause }
  /** The participant has committed the message, or a peer UCRM reports that it has delivered it. */
  | { type: "commit" }
  /** The participant has refused the message, or a peer UCRM reports that it has. */
  | { type: "refusal" | "peerRefusal"; cause: RefusalCause }
  /** The message has left the inbox because its time is up. */
  | { type: "deadline" };

export interface ArrivalStep {
  /** The new state. This is absent if the event changes nothing. */
  next?: Arrival;
  /** Put the message into the inbox, in place of any earlier copy. */
  entersInbox?: boolean;
  /** Tell the sender's Lagemodul this. */
  receipt?: { state: "stored" | "committed" | "refused"; send?: number; cause?: RefusalCause };
}

const NOTHING: ArrivalStep = {};

/** `known` is undefined for a message that has never arrived, or has been forgotten. */
export function advanceArrival(known: Arrival | undefined, event: ArrivalEvent, now: number): ArrivalStep {
  if (event.type === "copy") {
    const isNew = !known || known.state === "expired" || (known.state !== "committed" && event.send > known.send);
    // A copy that is past its signed deadline never enters the inbox. Otherwise an old envelope could be replayed once
    // its message has been forgotten.
    if (!isNew || event.deadline <= now) return { receipt: known && receiptFor(known) };
    return { next: inState("waiting", event.send), entersInbox: true, receipt: { state: "stored", send: event.send } };
  }
  if (event.type === "unacceptable") {
    // If an earlier copy is waiting or was committed, a refusal would be untrue.
    if (known?.state === "waiting" || known?.state === "committed") return { receipt: receiptFor(known) };
    // The refusal is remembered. Otherwise a delayed copy could be delivered after the 502, once the rules allow it.
    return refuse(Math.max(event.send, known?.send ?? 0), event.cause);
  }
  if (!known || known.state === "committed") return NOTHING;
  switch (event.type) {
    case "commit":
      // A commit counts however late it comes, or a resend would deliver the message a second time.
      return { next: inState("committed", known.send), receipt: { state: "committed" } };
    case "refusal":
      return known.state === "refused" ? NOTHING : refuse(known.send, event.cause);
    case "peerRefusal":
      return known.state === "waiting" ? refuse(known.send, event.cause) : NOTHING;
    case "deadline":
      // An expiry causes no receipt, since the sender watches the deadline itself.
      return known.state === "waiting" ? { next: inState("expired", known.send) } : NOTHING;
  }
}

/** The receipt that says where a message stands. There is none for an expired message. */
export function receiptFor({ state, send, code, reason }: Arrival): ArrivalStep["receipt"] {
  if (state === "expired") return undefined;
  if (state === "refused") return { state, send, cause: { code: code ?? HANDLING_FAILED, reason: reason ?? "" } };
  return state === "waiting" ? { state: "stored", send } : { state };
}

function inState(state: ArrivalState, send: number): Arrival {
  return { state, send, code: null, reason: null };
}

function refuse(send: number, cause: RefusalCause): ArrivalStep {
  const { code, reason } = cause;
  return { next: { state: "refused", send, code, reason }, receipt: { state: "refused", send, cause } };
}
