/** How a message looks on its way to a peer, and what the peer's answer means. */
import { createHash } from "node:crypto";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { HttpAnswer } from "../../common/protocol/http/json-connection.js";
import type { RefusalCause } from "../delivery/receipt.js";

export const P2P_BASE = "/ucrm/p2p/v0";

const UCRI_CODES = [460, 461, 462, 463, 464, 465, 466, 467, 468, 470, 475, 478, 479, 480, 491];
const MAX_REASON_CHARACTERS = 1000;
const TAIL_DIGITS = 12;

/**
 * The id under which one member gets a group's message, in lower case. It is an XOR with a mask from the member's OID,
 * so applying it twice gives the original id, and no mapping needs to be stored.
 */
export function memberId(messageId: string, member: string): string {
  const mask = createHash("sha256").update(member).digest("hex").slice(0, TAIL_DIGITS);
  const tail = BigInt(`0x${messageId.slice(-TAIL_DIGITS)}`) ^ BigInt(`0x${mask}`);
  return messageId.slice(0, -TAIL_DIGITS).toLowerCase() + tail.toString(16).padStart(TAIL_DIGITS, "0");
}

/** The message ids of ours that a peer's status may refer to, in lower case. */
export function idsMeantBy(refMessageId: string, recipient: string): string[] {
  return [refMessageId.toLowerCase(), memberId(refMessageId, recipient)];
}

export function wireForm(message: SentMessage, recipient: string): SentMessage {
  // UCRI2 has no groups, and a peer may drop a second message with the same id, so each member gets its own id.
  const messageId = message.destinations[0] === recipient ? message.messageId : memberId(message.messageId, recipient);
  // NACK becomes ALL. We report a timeout at our own deadline, and only the peer's status 200 tells us not to.
  return { ...message, messageId, destinations: [recipient], ack: message.ack === "NONE" ? "NONE" : "ALL" };
}

/** Reads a peer's UCRI2 error, with its texts cut to size. Returns undefined for anything else. */
export function causeIn(body: unknown): RefusalCause | undefined {
  const { code, reason, message } = (body ?? {}) as Record<string, unknown>;
  if (typeof code !== "number" || !Number.isSafeInteger(code)) return undefined;
  const fitted = (text: unknown): string | undefined =>
    typeof text === "string" ? text.slice(0, MAX_REASON_CHARACTERS).replace(/\p{Cs}/gu, "") : undefined;
  return { code, reason: fitted(reason) ?? "The other UCRM gave no reason.", message: fitted(message) };
}

/**
 * How a peer has answered a message. "busy" and "failed" are both worth another try, but only with "failed" may the
 * message itself be the reason. A cause is a final refusal.
 */
export type PeerOutcome = "taken" | "busy" | "failed" | RefusalCause;

export function outcomeOf({ status, body }: HttpAnswer): PeerOutcome {
  if (status >= 200 && status < 300) return "taken";
  if (status === 500) return "failed";
  if (status < 400 || status > 500 || [401, 408, 429].includes(status)) return "busy";
  const cause = causeIn(body);
  if (cause && (status === 400 || UCRI_CODES.includes(cause.code))) return cause;
  // Any other status without a UCRI2 error comes from a proxy or a wrong address.
  if (![400, 413, 422].includes(status)) return "busy";
  return { code: 491, reason: `The other UCRM refused it with HTTP ${status}, and gave no reason. Ask its operator.` };
}
