import { inboxKey, type InboxRef, type SentMessage } from "../../common/protocol/http/client-api.js";
import { oneAtATime, type OneAtATime } from "../../common/base/time/one-at-a-time.js";
import type { Lagemodul } from "../assemble.js";
import type { InboxItem } from "../delivery/inbound/inbox.js";
import { TRANSPORT_APP } from "../register/applications.js";
import type { RefusalCause } from "../delivery/receipt.js";
import { WRONG_SIGNATURE, type PeerSender } from "./peer-sender.js";
import type { PeerLink } from "./peer-link.js";
import { RetryLoop } from "./retry-loop.js";
import { wireForm } from "./wire-format.js";

const CALLS_AT_ONCE = 8;
/** A message on which the peer has failed this often lets those behind it pass. */
const TRIES_IN_ORDER = 4;
const ASIDE = { firstMs: 2000, longestMs: 60_000, messages: 1000 };

interface ForwardQueue {
  loop: RetryLoop;
  /** By `inboxKey`: those on which the peer has failed. */
  troubled: Map<string, { ref: InboxRef; tries: number; asideUntil: number }>;
}

/**
 * Empties the inboxes of one peer's participants into that peer, each in order and one message at a time.
 * It takes a participant's place: the peer's status becomes the commit or the refusal, and the sender's outbox,
 * here or in another Lagemodul, stays the authority on deadline and status.
 */
export class Forwarder {
  private readonly queues = new Map<string, ForwardQueue>();
  private readonly turns = Array.from({ length: CALLS_AT_ONCE }, oneAtATime);
  private stopping = false;

  constructor(
    private readonly lagemodul: Lagemodul,
    private readonly link: PeerLink,
    private readonly peerSender: PeerSender,
  ) {
    const { inbox, foreign } = lagemodul;
    const wakeAll = (): void => foreign.all(link.peer.oid).forEach(({ oid }) => this.wake(oid));
    inbox.on("arrived", (owner) => this.wake(owner));
    foreign.on("change", wakeAll);
    link.on("back", () => this.queues.forEach(({ loop: work }) => work.retryNow()));
    wakeAll();
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all([...this.queues.values()].map(({ loop: work }) => work.stop()));
  }

  private isListed(owner: string): boolean {
    return this.lagemodul.foreign.get(owner)?.foreign?.ucrm === this.link.peer.oid;
  }

  private wake(owner: string): void {
    if (this.stopping || !this.isListed(owner)) return;
    let queue = this.queues.get(owner);
    if (!queue) {
      const inTurn: OneAtATime = this.turns[this.queues.size % CALLS_AT_ONCE]!;
      // The link, the hand-over and the store each report their own faults.
      const work = new RetryLoop(
        () => inTurn(() => this.forwardNext(owner)),
        () => undefined,
      );
      this.queues.set(owner, (queue = { loop: work, troubled: new Map() }));
    }
    queue.loop.wake();
  }

  private async forwardNext(owner: string): Promise<boolean> {
    const { inbox, store, directory } = this.lagemodul;
    const { loop: work, troubled } = this.queues.get(owner)!;
    if (this.stopping || !this.isListed(owner)) return false;
    const aside = [...troubled].filter(([, { asideUntil }]) => asideUntil > performance.now());
    for (const [, { asideUntil }] of aside) work.wakeAt(asideUntil);
    const [item] = inbox.read([{ oid: owner, exact: false }], 1, { skip: aside.map(([, { ref }]) => ref) });
    if (!item) {
      for (const [key, { asideUntil }] of troubled) if (asideUntil <= performance.now()) troubled.delete(key);
      // One whose time came during this very round must still be looked at.
      return troubled.size < aside.length;
    }
    await store.durable;
    const message = JSON.parse(item.text) as SentMessage;
    // Its sender has been told 502 if the platform has removed the recipient meanwhile.
    const outcome = directory.find(item.destination)
      ? await this.peerSender.send(wireForm(message, item.destination))
      : directory.unknownAddressError(item.destination).toBody();
    const isStatus = message.payload.appId === TRANSPORT_APP.appId;
    // A peer that refuses our signature may only have to read our key again.
    const unverified = isStatus && typeof outcome === "object" && outcome.code === WRONG_SIGNATURE;
    if (outcome === "failed") this.countFailure(troubled, item, TRIES_IN_ORDER);
    if (outcome === "failed" || outcome === "busy") throw new Error("The peer has not taken a message.");
    if (unverified && this.countFailure(troubled, item, 1)) return true;
    troubled.delete(inboxKey(item.destination, item.sequence));
    // The next one waits for the disk, so that a crash can repeat one message at most.
    await store.write(() => this.recordOutcome(item, message, outcome));
    return true;
  }

  /** Returns false if too many are set aside already. */
  private countFailure(
    troubled: ForwardQueue["troubled"],
    { destination, sequence }: InboxItem,
    triesInOrder: number,
  ): boolean {
    const key = inboxKey(destination, sequence);
    const tries = (troubled.get(key)?.tries ?? 0) + 1;
    if (tries === 1 && troubled.size >= ASIDE.messages) return false;
    const asideMs = tries < triesInOrder ? 0 : Math.min(ASIDE.firstMs * 2 ** (tries - triesInOrder), ASIDE.longestMs);
    troubled.set(key, { ref: { destination, sequenceId: sequence }, tries, asideUntil: performance.now() + asideMs });
    return true;
  }

  /** Within a write. */
  private recordOutcome(
    item: InboxItem,
    { messageId, source, ack }: SentMessage,
    outcome: "taken" | RefusalCause,
  ): void {
    const { inbox, arrivals, store, log } = this.lagemodul;
    const { destination: recipient } = item;
    const refusal = outcome === "taken" ? undefined : outcome;
    const details = { source, recipients: [recipient], peer: this.link.peer.oid, code: refusal?.code };
    store.afterCommit(() => log.step(refusal ? "notForwarded" : "forwarded", [messageId], details));
    if (!refusal && ack !== "NONE") return inbox.dropText(item.id);
    inbox.discard([item.id]);
    arrivals.recordPeerOutcome({ messageId, source, recipient }, refusal);
  }
}
