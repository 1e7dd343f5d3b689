import type { FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Store } from "../../common/base/storage/store.js";
import { UCRI_BASE, VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import type { ArrivalStore, SharedProof } from "../delivery/inbound/deduplication.js";
import type { Inbox, InboxItem } from "../delivery/inbound/inbox.js";
import type { LongPolls } from "../delivery/inbound/long-poll.js";
import type { Availability } from "../participants/availability.js";
import type { Participants } from "../participants/participants.js";
import type { ClientApi } from "./guard.js";
import { noRoomError, type MemoryGuard } from "./memory-guard.js";
import { checkCommit, checkReceive, checkSettle, type ReceiveRequest } from "./request-schemas.js";
import { UnsentAnswers } from "./unsent-answers.js";

const DEFAULT_MAX_MESSAGES = 100;
const DEFAULT_DELAY_SECONDS = 30;
/** What a waiting call keeps in memory for each entry of its lists. */
const LIST_ENTRY_BYTES = 512;

interface ReceiveRoutesDeps {
  store: Store;
  inbox: Inbox;
  arrivals: ArrivalStore;
  longPolls: LongPolls;
  participants: Participants;
  availability: Availability;
  memory: MemoryGuard;
}

/**
 * The JSON of each message in an answer. The fields are appended to the stored text, which saves parsing it. Proofs
 * take room, so with them fewer messages than `items` may fit.
 */
function renderMessages(items: InboxItem[], proofs: ArrivalStore | undefined): string[] {
  const shared = new Map<number, SharedProof | undefined>();
  const rendered: string[] = [];
  let bytes = 0;
  for (const { text, destination, sequence, late, proof: id } of items) {
    let extra = late ? ',"late":true' : "";
    if (proofs && id !== null) {
      if (!shared.has(id)) shared.set(id, proofs.proof(id));
      const { members, ...proof } = shared.get(id)!;
      extra += `,${JSON.stringify({ proof: { message: text, ...proof }, group: members }).slice(1, -1)}`;
    }
    rendered.push(`${text.slice(0, -1)},"destination":"${destination}","sequenceId":${sequence}${extra}}`);
    bytes += text.length + extra.length;
    if (bytes >= LIMITS.receiveBytes) break;
  }
  return rendered;
}

/**
 * The first messages for which `tryTake` finds memory. A shorter answer keeps an inbox moving while others flood, where
 * a refusal would not.
 */
export function asManyAsFit(messages: string[], tryTake: (bytes: number) => boolean): string[] {
  if (tryTake(messages.reduce((sum, { length }) => sum + length, 0))) return messages;
  if (messages.length <= 1) throw noRoomError();
  return asManyAsFit(messages.slice(0, Math.floor(messages.length / 2)), tryTake);
}

/** A call may wait for long, so its body is released: unknown fields in it would otherwise stay in memory meanwhile. */
function parseAndReleaseBody(request: FastifyRequest): Required<ReceiveRequest> {
  const { destinations, maxDelay = DEFAULT_DELAY_SECONDS, vidal = {}, ...asked } = checkReceive(request.body);
  request.body = undefined;
  const maxMessages = Math.min(asked.maxMessages ?? DEFAULT_MAX_MESSAGES, LIMITS.messagesPerReceive);
  return { destinations, maxDelay, maxMessages, vidal };
}

export function addReceiveRoutes({ routes, callerOf, requireOid }: ClientApi, deps: ReceiveRoutesDeps): void {
  const { store, inbox, arrivals, longPolls, participants, availability, memory } = deps;
  const unsent = new UnsentAnswers();

  const requireInbox = (request: FastifyRequest, oid: string, field: string): void => {
    requireOid(request, oid, field);
    if (callerOf(request).role.receive !== false) return;
    throw new VidalError(
      "FORBIDDEN_OID",
      `${field}: this account's role may not receive. Ask the Lagemodul's operator.`,
    );
  };

  routes.post(`${UCRI_BASE}/messaging/receive`, async (request, reply) => {
    const { destinations, maxDelay, maxMessages, vidal } = parseAndReleaseBody(request);
    for (const oid of destinations) requireInbox(request, oid, "destinations");
    const inboxes = [...new Set(destinations)].map((oid) => ({ oid, exact: participants.inboxOf(oid) !== oid }));
    const owners = inboxes.map(({ oid }) => participants.inboxOf(oid));
    for (const owner of owners) availability.recordReceiveCall(owner);
    const caller = callerOf(request).oid;
    const onClose = (listener: () => void): void => {
      if (reply.raw.closed) listener();
      else reply.raw.once("close", listener);
    };
    let messages: string[] = [];
    const read = (): InboxItem[] => {
      unsent.checkRoom(caller);
      memory.requireRoomForMessage(request);
      const waiting = inbox.read(inboxes, maxMessages, vidal);
      const rendered = renderMessages(waiting, vidal.withProof ? arrivals : undefined);
      messages = asManyAsFit(rendered, (bytes) => memory.tryTakeForAnswer(request, bytes));
      const found = waiting.slice(0, messages.length);
      const bytes = found.reduce((sum, { text }) => sum + text.length, 0);
      unsent.reserve(caller, bytes, onClose);
      return found;
    };
    const listed = destinations.length + (vidal.skip?.length ?? 0);
    memory.releaseBody(request, listed * LIST_ENTRY_BYTES);
    const items = await longPolls.waitForItems({ owners, listed, waitMs: maxDelay * 1000, read, onHangUp: onClose });
    if (items.length === 0) return reply.code(204).send();
    const isPeek = vidal.after !== undefined;
    inbox.markHandedOut(items, isPeek);
    if (!isPeek) await inbox.markPassedOver(items);
    // The answer waits for the disk. Otherwise a power cut could give one of its `sequenceId`s to another message.
    await store.durable;
    return reply.type("application/json").send(`{"messages":[${messages.join(",")}],"maxMessages":${maxMessages}}`);
  });

  routes.post(`${UCRI_BASE}/messaging/commit`, async (request, reply) => {
    const { destination, sequenceId } = checkCommit(request.body);
    requireInbox(request, destination, "destination");
    // The receipt is stored with the commit, so a sender hears 200 only for what has durably left the inbox.
    await store.write((tx) => arrivals.recordRemovals(tx, inbox.commitUpTo(tx, destination, sequenceId)));
    return reply.code(204).send();
  });

  routes.post(`${VIDAL_BASE}/inbox/settle`, async (request, reply) => {
    const { messages } = checkSettle(request.body);
    for (const { destination } of messages) requireInbox(request, destination, "destination");
    await store.write((tx) => {
      for (const { destination, sequenceId, refusal } of messages)
        arrivals.recordRemovals(tx, inbox.commitOne(tx, destination, sequenceId), refusal);
    });
    return reply.code(204).send();
  });
}
