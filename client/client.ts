import { randomUUID } from "node:crypto";
import { hasCode } from "../common/base/errors.js";
import { isWithin } from "../common/protocol/address/oid.js";
import type { Proof } from "../common/protocol/envelope/proof.js";
import {
  UCRI_BASE,
  VIDAL_BASE,
  type Account,
  type LagemodulStatus,
  type MessageState,
  type ProvenSender,
  type RegistryEntry,
  type SentMessage,
} from "../common/protocol/http/client-api.js";
import type { Application } from "../schemas/index.js";
import { ArchiveClient } from "./archive.js";
import { BulkRequest, type BulkOptions, type BulkResult } from "./bulk-request.js";
import { testConnection, type ConnectionTest } from "./connection-test.js";
import { Groups } from "./groups.js";
import { commitOrRefuse, receive, type ReceiveOptions } from "./inbox.js";
import { Lagen } from "./lage.js";
import { splitMessageType, type AnyMessageType, type Content, type Message, type SendOptions } from "./message.js";
import { ping, type PingResult, type ProbeOptions } from "./ping.js";
import type { Profile } from "./profile.js";
import { ReceiveLoop, type Handler, type ListenOptions } from "./receive-loop.js";
import { answerTag, correlationOf, isAnswerComplete, OpenRequests, type RequestOptions } from "./request.js";
import { LagemodulSession } from "./session.js";

export interface ClientOptions {
  /** How long a call that is safe to repeat keeps trying while the Lagemodul is unreachable. The default is 15. */
  retrySeconds?: number;
}

/** One participant's connection to its Lagemodul. */
export class VidalClient {
  readonly oid: string;
  readonly groups: Groups;
  readonly lagen: Lagen;
  readonly archive: ArchiveClient;
  private readonly session: LagemodulSession;
  private readonly requests: OpenRequests;

  constructor(profile: Profile, options: ClientOptions = {}) {
    this.oid = profile.oid;
    this.session = new LagemodulSession(profile, options.retrySeconds ?? 15);
    this.requests = new OpenRequests(this.session);
    this.groups = new Groups(this.session);
    this.archive = new ArchiveClient(this, profile.ca);
    this.lagen = new Lagen(this);
  }

  /** This signal aborts when the client is closed. */
  get closed(): AbortSignal {
    return this.session.closed;
  }

  /** Resolves once the Lagemodul has the message on disk. `destination` is a participant or a group. */
  send<T extends AnyMessageType>(
    destination: string,
    type: T,
    data: Content<T>,
    options?: SendOptions,
  ): Promise<SentMessage> {
    return this.sendText(destination, type, JSON.stringify(data), options);
  }

  /** Like `send`, for content that is JSON text already and must travel byte for byte. */
  async sendText(
    destination: string,
    type: AnyMessageType,
    data: string,
    options: SendOptions = {},
  ): Promise<SentMessage> {
    const { appId, schemaId } = splitMessageType(type);
    const { messageId = randomUUID(), source = this.oid, appVersion = "1.0", ack, description, tags } = options;
    const payload = { appId, appVersion, schemaId, contentType: "application/json", data };
    const timeout = options.timeoutSeconds;
    const body = { messageId, source, destinations: [destination], timeout, ack, description, tags, payload };
    return this.session.callWithRetries("POST", `${UCRI_BASE}/messaging/send`, { body });
  }

  /** Returns the waiting messages, oldest first. The same messages come again until they are committed. */
  receive(options: ReceiveOptions = {}): Promise<Message[]> {
    return receive(this.session, options);
  }

  /** Confirms these messages to their senders, and takes them out of the inbox. */
  commit(...messages: Message[]): Promise<void> {
    return commitOrRefuse(
      this.session,
      messages.map((message) => ({ message })),
    );
  }

  /** Takes a message out of the inbox, and tells its sender that it was not handled and why. */
  refuse(message: Message, reason: string): Promise<void> {
    return commitOrRefuse(this.session, [{ message, refusal: reason }]);
  }

  /**
   * Hands every message to `handler` and commits it afterwards, until `signal` aborts or the client is closed.
   * After a crash a message may come again under the same `messageId`. A message whose handler throws is tried again
   * later, while the others go on. To pause the whole loop instead, for as long as it takes, throw a `VidalError` with
   * the code `UNAVAILABLE`.
   */
  listen(handler: Handler, options: ListenOptions = {}): Promise<void> {
    const unclaimed: Handler = (message) => (this.requests.claim(message) ? undefined : handler(message));
    return new ReceiveLoop(this.session, unclaimed, options).run();
  }

  /** Sends with a `RequestId` and returns the answers. An `error` answer is thrown, with the code `REFUSED`. */
  async request<T extends AnyMessageType>(
    destination: string,
    type: T,
    data: Content<T>,
    { timeoutSeconds = 30, appVersion, until = isAnswerComplete, onAnswer, tags }: RequestOptions = {},
  ): Promise<Message[]> {
    const messageId = randomUUID();
    const requestId = (data as { RequestId?: string | null }).RequestId || messageId;
    const { participants, rootOid, lagemodul } = await this.account();
    const after = participants.find(({ oid }) => oid === this.oid)?.lastSequenceId ?? 0;
    const text = JSON.stringify({ ...(data as object), RequestId: requestId });
    const options = {
      messageId,
      appVersion,
      tags,
      ack: "NACK" as const,
      timeoutSeconds: Math.max(10, Math.ceil(timeoutSeconds)),
    };
    return this.requests.sendAndAwait({
      requestId,
      messageId,
      destination,
      after,
      timeoutSeconds,
      until,
      onAnswer,
      isAnswerer: (oid) => oid === destination || oid === lagemodul || isWithin(destination, `${rootOid}.2`),
      send: () => this.sendText(destination, type, text, options),
    });
  }

  /** Sends one request for each content, such as a table's rows, many at once. The results are in the same order. */
  requestEach<T extends AnyMessageType>(
    destination: string,
    type: T,
    contents: Content<T>[],
    options: BulkOptions = {},
  ): Promise<BulkResult[]> {
    return new BulkRequest(this, this.requests, { destination, type, contents }, options).run();
  }

  /** Answers a request, echoing its `RequestId`. A string is sent as it is. By default no status comes back. */
  answer<T extends AnyMessageType>(
    request: Message,
    type: T,
    data: Content<T> | string,
    options: SendOptions = {},
  ): Promise<SentMessage> {
    const RequestId = correlationOf(request).RequestId || undefined;
    const text = typeof data === "string" ? data : JSON.stringify({ ...(data as object), RequestId });
    const tags = RequestId === undefined ? undefined : [answerTag(RequestId)];
    return this.sendText(request.source, type, text, { ack: "NONE", source: request.destination, tags, ...options });
  }

  /** Returns the delivery state, for each recipient, of a message that this participant has sent. */
  messageState(messageId: string): Promise<MessageState> {
    return this.session.callWithRetries("GET", `${VIDAL_BASE}/messages/${encodeURIComponent(messageId)}`);
  }

  /**
   * Returns the proof of a message that this participant has sent. Call it right after the send: the Lagemodul keeps a
   * message only until every delivery is final. The result is undefined after that, and with a released Lagemodul.
   */
  async proofOf(messageId: string): Promise<Proof | undefined> {
    try {
      return await this.session.callWithRetries("GET", `${VIDAL_BASE}/messages/${encodeURIComponent(messageId)}/proof`);
    } catch (error) {
      if (hasCode(error, "NOT_FOUND")) return undefined;
      throw error;
    }
  }

  /**
   * Returns the reason why the Lagemodul would now refuse a message of this sender to this participant, or undefined. A
   * proof cannot show that its signer was revoked, or that the platform's rules forbid the message.
   */
  async refusalOfSender(sender: ProvenSender): Promise<string | undefined> {
    const body = { ...sender, recipient: this.oid };
    const path = `${VIDAL_BASE}/proofs/check`;
    return (await this.session.callWithRetries<{ refusal?: string }>("POST", path, { body })).refusal;
  }

  async registry(): Promise<RegistryEntry[]> {
    return (await this.session.callWithRetries<{ commParticipants: RegistryEntry[] }>("GET", `${UCRI_BASE}/registry`))
      .commParticipants;
  }

  /** Throws `NOT_FOUND` if the register has no such participant or Lagemodul. */
  registryEntry(oid: string): Promise<RegistryEntry> {
    return this.session.callWithRetries("GET", `${UCRI_BASE}/registry/${encodeURIComponent(oid)}`);
  }

  /** Pings a node, a Lagemodul or a participant's Lagemodul. Without `target` it pings this client's own Lagemodul. */
  ping(target?: string, options: ProbeOptions = {}): Promise<PingResult> {
    return ping(this, target, options);
  }

  /** Sends a test message to each of the Lagemodul's nodes, through the normal queues there and back. */
  testConnection(options: ProbeOptions = {}): Promise<ConnectionTest[]> {
    return testConnection(this, options);
  }

  account(): Promise<Account> {
    return this.session.callWithRetries("GET", `${VIDAL_BASE}/account`);
  }

  /** Returns the state of the Lagemodul's connections, clock and queues. */
  status(): Promise<LagemodulStatus> {
    return this.session.callWithRetries("GET", `${VIDAL_BASE}/status`);
  }

  /** Returns an application's JSON Schemas, whether it is built in or registered with the platform. */
  application(appId: string, appVersion = "1.0"): Promise<Application> {
    return this.session.callWithRetries(
      "GET",
      `${VIDAL_BASE}/applications/${[appId, appVersion].map(encodeURIComponent).join("/")}`,
    );
  }

  /** Shows a planned down-time in the registry; `undefined` withdraws it. */
  announceDowntime(downtime: { from?: string; until: string; reason: string } | undefined): Promise<void> {
    const path = `${VIDAL_BASE}/participants/${this.oid}/downtime`;
    return this.session.callWithRetries(downtime ? "PUT" : "DELETE", path, { body: downtime });
  }

  /** Ends every loop, request and connection of this client. */
  close(): Promise<void> {
    return this.session.close();
  }
}
