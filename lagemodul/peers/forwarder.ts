import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { oneAtATime, type OneAtATime } from "../../common/base/time/one-at-a-time.js";
import { inboxKey, type InboxRef, type SentMessage } from "../../common/protocol/http/client-api.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { ArrivalStore } from "../delivery/inbound/deduplication.js";
import type { Inbox, InboxItem } from "../delivery/inbound/inbox.js";
import type { RefusalCause } from "../delivery/receipt.js";
import { TRANSPORT_APP } from "../register/applications.js";
import type { ForeignRegister } from "./foreign-register.js";
import type { PeerLink } from "./peer-link.js";
import { WRONG_SIGNATURE, type PeerSender } from "./peer-sender.js";
import { RetryLoop } from "../retry-loop.js";
import { wireForm } from "./wire-format.js";

const CALLS_AT_ONCE = 8;
/** After the peer has failed on a message this often, the message is set aside, and those behind it go first. */
const TRIES_IN_ORDER = 4;
/**
 * For how long a message is set aside at first and at most, and how many failed messages are tracked for each inbox.
 */
const ASIDE = { firstMs: 2000, longestMs: 60_000, messages: 1000 };

interface ForwardQueue {
  loop: RetryLoop;
  /** The messages on which the peer has failed, by `inboxKey`. */
  failures: Map<string, { ref: InboxRef; tries: number; asideUntil: number }>;
  /** The write that records the peer's last answer, until it has succeeded. */
  unrecorded?: (tx: Tx) => void;
}

interface ForwarderDeps {
  store: Store;
  directory: Directory;
  foreign: ForeignRegister;
  inbox: Inbox;
  arrivals: ArrivalStore;
  link: PeerLink;
  peerSender: PeerSender;
  log: Log;
}

/**
 * Forwards the messages in the inboxes of one peer's participants to that peer, each inbox in order and one message at
 * a time. It takes the place of a participant that reads its inbox: the peer's delivery status becomes the commit or
 * the refusal. The sender's outbox, here or in another Lagemodul, stays the authority on deadline and status.
 */
export class Forwarder {
  private readonly queues = new Map<string, ForwardQueue>();
  private readonly turns = Array.from({ length: CALLS_AT_ONCE }, oneAtATime);
  private stopping = false;

  constructor(private readonly deps: ForwarderDeps) {
    const { inbox, foreign, link } = deps;
    const wakeAll = (): void => foreign.all(link.peer.oid).forEach(({ oid }) => this.wake(oid));
    inbox.on("arrived", (owner) => this.wake(owner));
    foreign.on("change", wakeAll);
    link.on("back", () => this.queues.forEach(({ loop }) => loop.retryNow()));
    wakeAll();
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all([...this.queues.values()].map(({ loop }) => loop.stop()));
  }

  private isListed(owner: string): boolean {
    return this.deps.foreign.get(owner)?.foreign?.ucrm === this.deps.link.peer.oid;
  }

  private wake(owner: string): void {
    if (this.stopping || !this.isListed(owner)) return;
    let queue = this.queues.get(owner);
    if (!queue) {
      const inTurn: OneAtATime = this.turns[this.queues.size % CALLS_AT_ONCE]!;
      // Errors need no handling here, because `PeerLink`, `PeerSender` and the store raise their own alarms.
      const loop = new RetryLoop(
        () => inTurn(() => this.forwardNext(owner)),
        () => undefined,
      );
      queue = { loop, failures: new Map() };
      this.queues.set(owner, queue);
    }
    queue.loop.wake();
  }

  private async forwardNext(owner: string): Promise<boolean> {
    const { inbox, store, directory } = this.deps;
    const queue = this.queues.get(owner)!;
    const { loop, failures } = queue;
    await this.recordAnswer(queue);
    if (this.stopping || !this.isListed(owner)) return false;
    const aside = [...failures].filter(([, { asideUntil }]) => asideUntil > performance.now());
    for (const [, { asideUntil }] of aside) loop.wakeAt(asideUntil);
    const [item] = inbox.read([{ oid: owner, exact: false }], 1, { skip: aside.map(([, { ref }]) => ref) });
    if (!item) {
      for (const [key, { asideUntil }] of failures) if (asideUntil <= performance.now()) failures.delete(key);
      // A message whose pause has ended during this very round was skipped above, and needs another round.
      return failures.size < aside.length;
    }
    // The message must be on disk before the peer sees it, or after a power cut it would arrive and be forwarded again.
    await store.durable;
    const message = JSON.parse(item.text) as SentMessage;
    // If the platform has removed the recipient meanwhile, the sender has been told 502, so the message must not go
    // out.
    const outcome = directory.find(item.destination)
      ? await this.deps.peerSender.send(wireForm(message, item.destination))
      : directory.unknownAddressError(item.destination).toBody();
    const isStatus = message.payload.appId === TRANSPORT_APP.appId;
    // A peer that refuses the signature of a status may only need to read our key again, so the status is tried again
    // later.
    const unverified = isStatus && typeof outcome === "object" && outcome.code === WRONG_SIGNATURE;
    if (outcome === "failed") this.countFailure(failures, item, TRIES_IN_ORDER);
    if (outcome === "failed" || outcome === "busy") throw new Error("The peer has not taken a message.");
    if (unverified && this.countFailure(failures, item, 1)) return true;
    failures.delete(inboxKey(item.destination, item.sequence));
    // The next message waits until this outcome is on disk, so that a crash repeats at most one message.
    queue.unrecorded = (tx) => this.recordOutcome(tx, item, message, outcome);
    await this.recordAnswer(queue);
    return true;
  }

  /** If the disk is full, only this step is repeated. The peer would otherwise get the message with every try. */
  private async recordAnswer(queue: ForwardQueue): Promise<void> {
    if (queue.unrecorded) await this.deps.store.write(queue.unrecorded);
    queue.unrecorded = undefined;
  }

  /**
   * Counts a failure, and sets the message aside after `triesInOrder` of them. Returns false if too many are tracked
   * already.
   */
  private countFailure(
    failures: ForwardQueue["failures"],
    { destination, sequence }: InboxItem,
    triesInOrder: number,
  ): boolean {
    const key = inboxKey(destination, sequence);
    const tries = (failures.get(key)?.tries ?? 0) + 1;
    if (tries === 1 && failures.size >= ASIDE.messages) return false;
    const asideMs = tries < triesInOrder ? 0 : Math.min(ASIDE.firstMs * 2 ** (tries - triesInOrder), ASIDE.longestMs);
    failures.set(key, { ref: { destination, sequenceId: sequence }, tries, asideUntil: performance.now() + asideMs });
    return true;
  }

  private recordOutcome(
    tx: Tx,
    item: InboxItem,
    { messageId, source, ack }: SentMessage,
    outcome: "taken" | RefusalCause,
  ): void {
    const { inbox, arrivals, log } = this.deps;
    const { destination: recipient } = item;
    const refusal = outcome === "taken" ? undefined : outcome;
    const details = { source, recipients: [recipient], peer: this.deps.link.peer.oid, code: refusal?.code };
    tx.afterCommit(() => log.step(refusal ? "notForwarded" : "forwarded", [messageId], details));
    if (!refusal && ack !== "NONE") {
      // The peer will report the delivery with a status, and only that counts as the commit.
      inbox.dropText(tx, item.id);
      return;
    }
    inbox.discard(tx, [item.id]);
    arrivals.recordPeerOutcome(tx, { messageId, source, recipient }, refusal);
  }
}
