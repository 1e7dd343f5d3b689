import { hash } from "node:crypto";
import type { Message, VidalClient } from "../../client/index.js";
import { correlationOf } from "../../client/request.js";
import { VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { isMessageType } from "../../schemas/index.js";
import type { LdbRefusal } from "../rules/refusal.js";
import { messageFingerprint } from "./read-request.js";

const MIN_TIMEOUT_SECONDS = 3600;

export interface LdbAnswer {
  type: string;
  /** The content of each of the answer's messages, as JSON. A list has one for each page. */
  parts: string[];
}

export function requestIdOf(request: Message): string | undefined {
  const { RequestId } = correlationOf(request);
  return typeof RequestId === "string" && RequestId ? RequestId : undefined;
}

export function answerWith(request: Message, type: string, content: object): LdbAnswer {
  return { type, parts: [JSON.stringify({ RequestId: requestIdOf(request), ...content })] };
}

/** An `error` answer in the request's application, or in `vidal_query` if that application has no `error`. */
export function errorAnswer(request: Message, refusal: LdbRefusal): LdbAnswer {
  const own = `${request.payload.appId}/error`;
  return answerWith(request, isMessageType(own) ? own : "vidal_query/error", refusal);
}

/**
 * A UUID that is the same whenever this part of this request's answer is sent, so the Lagemodul delivers it only once.
 */
function messageIdOfPart(request: Message, part: number): string {
  const hex = hash("sha256", `${messageFingerprint(request)} ${part}`, "hex");
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

/** Resolves when the Lagemodul has the answer on disk, or has refused it for good. */
export async function sendAnswer(
  client: Pick<VidalClient, "answer">,
  log: Log,
  request: Message,
  { type, parts }: LdbAnswer,
): Promise<void> {
  const timeoutSeconds = Math.max(MIN_TIMEOUT_SECONDS, request.timeout);
  try {
    for (const [part, content] of parts.entries()) {
      await client.answer(request, type, content, { messageId: messageIdOfPart(request, part), timeoutSeconds });
    }
  } catch (error) {
    const isFinal = error instanceof VidalError && error.httpStatus < 500 && error.code !== "UNAUTHORIZED";
    if (!isFinal) throw error;
    // Either the asker cannot receive this answer, or the Lagemodul already has a different one under this id, which
    // was sent before a crash from a state that has changed since. Trying again would help in neither case.
    const reason = error.code === "INVALID_PAYLOAD" ? "It does not fit its schema." : error.message;
    log.warn({ messageId: request.messageId, source: request.source }, `The answer ${type} was not sent. ${reason}`);
  }
}
