import { LIMITS } from "../common/base/limits.js";
import { toWellFormed } from "../common/base/text/well-formed.js";
import { UCRI_BASE, VIDAL_BASE, type InboxRef, type WaitingMessage } from "../common/protocol/http/client-api.js";
import { toMessage, type Message } from "./message.js";
import type { LagemodulSession } from "./session.js";

const MAX_REFUSAL_CHARACTERS = 1000;

export interface ReceiveOptions {
  /** How long to wait for a first message, from 0 to 30. The default is 30. */
  maxDelaySeconds?: number;
  maxMessages?: number;
  /** Returns only messages with a higher `sequenceId`, so that the caller can read on without committing. */
  after?: number;
  /** Adds each message's `proof` and `group`. */
  withProof?: boolean;
  signal?: AbortSignal;
}

export interface InboxSelection {
  /** Selects only messages with a higher `sequenceId`. */
  after?: number;
  /** These messages are left out of the answer, and stay in the inbox. */
  skip?: InboxRef[];
}

export interface HandledMessage {
  message: Message;
  /** Why the message could not be handled, if so. Its sender is told this text. */
  refusal?: string;
}

export async function receive(
  session: LagemodulSession,
  options: ReceiveOptions,
  selection: InboxSelection = {},
): Promise<Message[]> {
  const { maxDelaySeconds: maxDelay = 30, maxMessages, after, withProof, signal } = options;
  const body = {
    destinations: [session.profile.oid],
    maxDelay,
    maxMessages,
    vidal: { after, ...selection, withProof },
  };
  const answer = await session.call<{ messages: WaitingMessage[] } | undefined>(
    "POST",
    `${UCRI_BASE}/messaging/receive`,
    { body, signal, timeoutMs: (maxDelay + 30) * 1000 },
  );
  return answer?.messages.map(toMessage) ?? [];
}

/** Commits or refuses exactly these messages. Unlike UCRI2's commit, it leaves earlier ones waiting. */
export async function commitOrRefuse(session: LagemodulSession, outcomes: HandledMessage[]): Promise<void> {
  for (let done = 0; done < outcomes.length; done += LIMITS.messagesPerReceive) {
    const messages = outcomes.slice(done, done + LIMITS.messagesPerReceive).map(({ message, refusal }) => ({
      destination: message.destination,
      sequenceId: message.sequenceId,
      refusal: refusal && toWellFormed(refusal.slice(0, MAX_REFUSAL_CHARACTERS)),
    }));
    await session.callWithRetries("POST", `${VIDAL_BASE}/inbox/settle`, { body: { messages } });
  }
}
