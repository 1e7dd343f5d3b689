/**
 * The life of a delivery at its sender's Lagemodul, as a pure function. A delivery is one message for one recipient.
 * delivery-status.ts feeds the events in and carries out the effects, and docs/delivery.md shows the rules as a table.
 *
 * A delivery is open in the states "pending", "offered" and "stored". It is closed by its final status: 200
 * ("committed"), 502 ("refused") or 504 ("expired"). Receipts arrive twice, late and out of order, because both nodes
 * deliver them and every retransmission causes another. That does no harm, since only an open delivery can get a
 * status, and only a resend opens a closed one again. After a resend, the receipts of the earlier send may
 * still arrive, and must not be taken for those of the new one.
 */
import type { DeliveryState } from "../../../common/protocol/http/client-api.js";
import type { RefusalCause } from "../receipt.js";
import type { Lane } from "./addressing.js";

/** A delivery fails with 502 once this many of its copies were turned away by the recipient's Lagemodul. */
export const MAX_PROBLEMS = 3;

export const DELIVERY_STATES: DeliveryState[] = ["pending", "offered", "stored", "committed", "refused", "expired"];

export type StatusCode = 200 | 502 | 504;

export const OUTCOMES = {
  200: { state: "committed", text: undefined },
  502: { state: "refused", text: "Not delivered. See the cause, then send it again or telephone." },
  504: { state: "expired", text: "Delivery was not confirmed by the deadline. Send it again or telephone." },
} as const;

/** What the rules need to know of a delivery. Times are steady time. */
export interface Delivery {
  /** The number of the latest send, which is 1 until a resend, and when that send was accepted. */
  send: number;
  acceptedAt: number;
  state: DeliveryState;
  /** The final status of the latest send. A commit that is reported after it changes the state, but not this. */
  statusCode: StatusCode | null;
  offeredAt: number | null;
  /** When a receipt first said that the recipient's Lagemodul has the message, in whichever send. */
  storedAt: number | null;
  /** How many copies were turned away, and when the last of them became known. */
  problems: number;
  problemAt: number | null;
  /** The cause of the last problem, or of the final status. */
  code: number | null;
  reason: string | null;
}

/** The fields in which the new state differs from the old. Some are only ever written by these rules. */
export type DeliveryChanges = Partial<
  Omit<Delivery, "send" | "acceptedAt"> & { lane: Lane; due: boolean; via: string; committedAt: number }
>;

/** These events depend on nothing but `state`, so they can be applied to many rows without reading any. */
export type StateOnlyEvent =
  /** A node has confirmed an upload that began at `offeredAt`. */
  | { type: "uploaded"; node: string; offeredAt: number }
  /** A copy or its receipt may have been lost (retransmission.ts). */
  | { type: "overdue" };

export type DeliveryEvent =
  | StateOnlyEvent
  /** The participant has sent the message, or resent it. `refusal` says why this recipient cannot get it. */
  | { type: "sent"; lane: Lane; refusal?: RefusalCause }
  /** These three are receipts. `send` is the send that a receipt is about, which a released Lagemodul does not say. */
  | { type: "stored"; send?: number }
  | { type: "committed" }
  | { type: "refused"; send?: number; cause: RefusalCause }
  /** One copy was turned away. `sealedAt` is the time on its envelope, if that is known. */
  | { type: "problem"; cause: RefusalCause; sealedAt?: number }
  /** A node has refused a copy, and this Lagemodul's own copy of the rules forbids the message too. */
  | { type: "forbidden"; cause: RefusalCause }
  /** A node has refused a copy, and this Lagemodul's own records give no reason for that. */
  | { type: "notRouted"; cause: RefusalCause }
  /** The recipient has left the register, and cannot have committed the message (../departures.ts). */
  | { type: "departed"; cause: RefusalCause }
  /** One end has left the register, and nobody has said whether the message was committed first. */
  | { type: "abandoned"; cause: RefusalCause }
  | { type: "reminder" | "deadline" };

export type DeliveryEffect =
  /** Tell the sender the final status, if its `ack` asks for it. */
  | { type: "status"; statusCode: StatusCode; cause?: RefusalCause }
  /** Tell the sender that the message still waits. */
  | { type: "notice" }
  /** Put the message into the inbox of a recipient on this Lagemodul. */
  | { type: "inbox" };

export interface DeliveryStep {
  /** This is absent if the event changes nothing. */
  changes?: DeliveryChanges;
  effect?: DeliveryEffect;
}

/** A delivery before the event "sent" of its first send. */
export const UNSENT: Delivery = {
  send: 1,
  acceptedAt: 0,
  state: "pending",
  statusCode: null,
  offeredAt: null,
  storedAt: null,
  problems: 0,
  problemAt: null,
  code: null,
  reason: null,
};

const NOTHING: DeliveryStep = {};

export function isOpen({ state }: Pick<Delivery, "state">): boolean {
  return state === "pending" || state === "offered" || state === "stored";
}

export function advanceDelivery(delivery: Delivery, event: DeliveryEvent, now: number): DeliveryStep {
  if (event.type === "sent") return send(delivery, event.lane, event.refusal, now);
  if (event.type === "uploaded") {
    // A receipt can overtake the node's confirmation, so the upload is recorded in every state.
    const changes = { due: false, via: event.node, offeredAt: event.offeredAt };
    return { changes: delivery.state === "pending" ? { state: "offered", ...changes } : changes };
  }
  if (!isOpen(delivery)) {
    // A commit that is reported after the final status causes no second status. It is recorded for
    // `GET /vidal/v1/messages/{id}`, and so that a resend gets its 200 at once.
    const isNews = event.type === "committed" && delivery.state !== "committed";
    return isNews ? { changes: { state: "committed", committedAt: now, ...firstStored(delivery, now) } } : NOTHING;
  }
  if (isAboutEarlierSend(delivery, event)) return NOTHING;
  switch (event.type) {
    case "overdue":
      return { changes: { due: true } };
    case "stored":
      return {
        changes: { state: "stored", due: false, problems: 0, code: null, reason: null, ...firstStored(delivery, now) },
      };
    case "committed":
      return close(200, undefined, { committedAt: now, ...firstStored(delivery, now) });
    case "refused":
      return event.send === undefined && delivery.send > 1
        ? doubtRefusal(delivery, event.cause, now)
        : close(502, event.cause);
    case "departed":
      return close(502, event.cause);
    case "problem":
      return countProblem(delivery, event.cause, event.sealedAt ?? Infinity, now);
    case "forbidden":
      // The recipient may still commit a message that it has, and a 502 would then be untrue.
      return delivery.storedAt === null ? close(502, event.cause) : countProblem(delivery, event.cause, Infinity, now);
    case "notRouted":
      // The node's records are out of date, and an earlier copy may have got through, so this never leads to a 502.
      if (delivery.state === "stored") return NOTHING;
      return { changes: { problemAt: now, code: event.cause.code, reason: event.cause.reason } };
    case "abandoned":
      return close(504, event.cause);
    case "reminder":
      return { effect: { type: "notice" } };
    case "deadline":
      return close(504, delivery.code === null ? undefined : { code: delivery.code, reason: delivery.reason ?? "" });
  }
}

function send(delivery: Delivery, lane: Lane, refusal: RefusalCause | undefined, now: number): DeliveryStep {
  if (delivery.statusCode === 200) return NOTHING;
  const afresh = { lane, statusCode: null, code: null, reason: null, problems: 0, problemAt: null };
  // The commit's receipt came after the earlier send had got its status, so the resend is delivered already.
  if (delivery.state === "committed") return close(200, undefined, afresh);
  // After a 504 the recipient may have the message, and a refusal of the resend does not settle that.
  if (refusal) return close(delivery.statusCode === 504 ? 504 : 502, refusal, afresh);
  if (lane !== "local") return { changes: { state: "pending", due: true, ...afresh } };
  return {
    changes: { state: "stored", due: false, ...afresh, ...firstStored(delivery, now) },
    effect: { type: "inbox" },
  };
}

function isAboutEarlierSend({ send, acceptedAt, state }: Delivery, event: DeliveryEvent): boolean {
  if (send === 1) return false;
  if (event.type === "problem") return (event.sealedAt ?? Infinity) < acceptedAt;
  if (event.type !== "stored" && event.type !== "refused") return false;
  // A receipt without a number can hardly be about a resend that has not been uploaded yet.
  return event.send === undefined ? state === "pending" : event.send < send;
}

/**
 * A released Lagemodul's refusal of a resent message may be that of the earlier send, arriving again. It therefore
 * counts only as a problem, and the message is retransmitted. The recipient answers each copy with its present state,
 * so a true refusal comes again, while an old one is followed by "stored", which clears the count.
 */
function doubtRefusal(delivery: Delivery, cause: RefusalCause, now: number): DeliveryStep {
  const step = countProblem({ ...delivery, state: "offered" }, cause, Infinity, now);
  if (step.effect || delivery.state !== "stored") return step;
  return { changes: { ...step.changes, state: "offered", due: true } };
}

/**
 * A copy counts only if it was sealed and uploaded after the last problem became known. Dozens of older copies may
 * still be queued, all encrypted for a key that the recipient has lost in a restore, and they say nothing about a fresh
 * copy. Nor does a problem with one copy count once another has been stored.
 */
function countProblem(delivery: Delivery, cause: RefusalCause, sealedAt: number, now: number): DeliveryStep {
  const { state, problemAt, offeredAt } = delivery;
  const isFresh = problemAt === null || problemAt < Math.min(offeredAt ?? -Infinity, sealedAt);
  if (state === "stored" || !isFresh) return NOTHING;
  const changes = { problems: delivery.problems + 1, problemAt: now, code: cause.code, reason: cause.reason };
  return changes.problems < MAX_PROBLEMS ? { changes } : close(502, cause, changes);
}

function close(statusCode: StatusCode, cause: RefusalCause | undefined, further?: DeliveryChanges): DeliveryStep {
  const { state, text } = OUTCOMES[statusCode];
  const final = { state, statusCode, due: false, code: cause?.code ?? null, reason: cause?.reason ?? text ?? null };
  // Every delivery passes here, and V8 takes several microseconds for a spread that further fields follow.
  return { changes: Object.assign({}, further, final), effect: { type: "status", statusCode, cause } };
}

function firstStored({ storedAt }: Delivery, now: number): DeliveryChanges | undefined {
  return storedAt === null ? { storedAt: now } : undefined;
}
