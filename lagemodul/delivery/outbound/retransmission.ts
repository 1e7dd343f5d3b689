/**
 * Retransmission: this file decides that a message is sent again.
 *
 * A node's answer to an upload proves only that one broker has the envelope. The envelope can still be lost with that
 * broker or between the sites, and so can the receipt on its way back. The outbox therefore keeps a message until the
 * recipient has committed it. Retransmitting is always safe, because the recipient's Lagemodul drops duplicates and
 * answers them with a new receipt (../inbound/deduplication.ts).
 *
 * To retransmit a message is to set `due` on its delivery again; uploader.ts then seals it afresh and uploads it. There
 * are two reasons to do so:
 *
 * 1. A node was lost. Everything that went to it in the last 15 s and has no "stored" receipt is retransmitted at once,
 *    since it may never have left that node's site.
 * 2. A receipt is overdue. Each recipient has two timers: one for its deliveries in the state "offered" (uploaded, and
 *    waiting for the "stored" receipt), and one for those in the state "stored" (waiting for the "committed" receipt).
 *    retransmit-timer.ts says when a timer calls for a retransmission, and unconfirmed-deliveries.ts selects the
 *    messages.
 *
 * When a "stored" receipt is overdue, the path through the last node is suspect. For the next 30 s that recipient's
 * messages take a detour through another node, if there is one. Otherwise a broken link between the sites would swallow
 * every retransmission as it swallowed the first copy.
 *
 * The timers live only in memory. After a restart they begin anew for every recipient that has an open delivery.
 * Retransmission never gives up: a delivery ends with a receipt or at its deadline (delivery-status.ts).
 */
import { EventEmitter } from "node:events";
import { errorMessage } from "../../../common/base/errors.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Store } from "../../../common/base/storage/store.js";
import { WakeUpTimer } from "../../../common/base/time/wake-up-timer.js";
import type { NodeSession } from "../../../common/protocol/link/node-link.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import type { Clock } from "../../clock/clock.js";
import { RetryLoop } from "../../retry-loop.js";
import type { Uplink } from "../../uplink/uplink.js";
import type { DeliveryStore } from "./delivery-status.js";
import {
  decideRetransmission,
  newTimer,
  RECEIPT_TIMEOUT_MS,
  type RetransmitTimer,
  type UnconfirmedState,
} from "./retransmit-timer.js";
import { UnconfirmedDeliveries } from "./unconfirmed-deliveries.js";

type RecipientTimers = Record<UnconfirmedState, RetransmitTimer>;

const STATES: UnconfirmedState[] = ["offered", "stored"];
const FIRST_CHECK_MS = 250;
const DETOUR_MS = 30_000;
/** A receipt may take this many times longer when either end is on a narrow (slow) route. */
const NARROW_TIMEOUT_FACTOR = 30;
/** For this long after a node has confirmed an upload, the envelope may not have reached the other site. */
const IN_FEDERATION_MS = 15_000;

/** Emits `due` after it has marked deliveries for another upload. */
export class Retransmitter extends EventEmitter<{ due: [] }> {
  private readonly timers = new Map<string, RecipientTimers>();
  /** By recipient: the node to upload to for a while, because a receipt through the usual node is overdue. */
  private readonly detours = new Map<string, { session: NodeSession; until: number }>();
  /** The lost nodes whose recent uploads have not been marked for retransmission yet. */
  private readonly lostNodes = new Set<string>();
  private readonly wakeUp = new WakeUpTimer(
    () => this.loop.wake(),
    () => this.clock.steady(),
  );
  private readonly loop: RetryLoop;

  constructor(
    private readonly store: Store,
    private readonly deliveries: DeliveryStore,
    private readonly directory: Directory,
    private readonly uplink: Uplink,
    private readonly clock: Clock,
    log: Log,
  ) {
    super();
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot offer messages again");
    this.loop = new RetryLoop(() => this.retransmitOverdue(), onError);
    uplink.on("moved", (lagemodule) => this.resetBackoff((lagemodul) => lagemodule.includes(lagemodul)));
    uplink.on("lost", (node) => {
      this.lostNodes.add(node);
      this.resetBackoff(() => true);
      this.loop.wake();
    });
    for (const recipient of deliveries.openRecipients()) this.startTimers(recipient);
  }

  /** Starts the recipient's timers after an upload. A timer that is running already is left as it is. */
  startTimers(recipient: string): void {
    const now = this.clock.steady();
    const timers = this.timers.get(recipient) ?? { offered: newTimer(Infinity), stored: newTimer(Infinity) };
    this.timers.set(recipient, timers);
    if (timers.offered.checkAt === Infinity) timers.offered = newTimer(now + FIRST_CHECK_MS);
    if (timers.stored.checkAt === Infinity) timers.stored = newTimer(now + RECEIPT_TIMEOUT_MS.offered);
    this.wakeUp.wakeNoLaterThan(Math.min(timers.offered.checkAt, timers.stored.checkAt));
  }

  /** The node to use in place of the usual one, if one of these recipients is on a detour whose node is still ready. */
  detourFor(recipients: string[]): NodeSession | undefined {
    if (this.detours.size === 0) return undefined;
    const usable = this.uplink.fastestSessions();
    const detours = recipients.flatMap((oid) => this.detours.get(oid) ?? []);
    return detours.find(({ session, until }) => until > this.clock.steady() && usable.includes(session))?.session;
  }

  get failure(): string | undefined {
    return this.loop.failure;
  }

  async stop(): Promise<void> {
    this.wakeUp.stop();
    await this.loop.stop();
  }

  private lagemodulOf(recipient: string): string {
    return this.directory.find(recipient)?.entry.oid ?? recipient;
  }

  /**
   * The path to the affected Lagemodule has changed, so earlier failures say nothing about the next try. Their
   * recipients lose their detours and their backoff, and are checked within half a second.
   */
  private resetBackoff(affected: (lagemodul: string) => boolean): void {
    const checkAt = this.clock.steady() + RECEIPT_TIMEOUT_MS.offered / 2;
    for (const [recipient, timers] of this.timers) {
      if (!affected(this.lagemodulOf(recipient))) continue;
      this.detours.delete(recipient);
      for (const state of STATES)
        timers[state] = { ...timers[state], tries: 0, checkAt: Math.min(checkAt, timers[state].checkAt) };
      this.wakeUp.wakeNoLaterThan(checkAt);
    }
  }

  private async retransmitOverdue(): Promise<void> {
    const lostNodes = [...this.lostNodes];
    const overdue = this.checkAllTimers();
    if (overdue.length === 0 && lostNodes.length === 0) return;
    await this.store.write((tx) => {
      for (const { id, recipient } of overdue) this.deliveries.markDue(tx, recipient, id);
      const since = this.clock.steady() - IN_FEDERATION_MS;
      for (const node of lostNodes) {
        for (const recipient of this.timers.keys()) this.deliveries.markDueIfUploadedTo(tx, recipient, node, since);
      }
    });
    // A lost node is forgotten only after the write, so that a failed write is repeated in the next round.
    for (const node of lostNodes) this.lostNodes.delete(node);
    this.emit("due");
  }

  /** Checks every timer that has run out, sets the next wake-up, and returns the deliveries to retransmit. */
  private checkAllTimers(): { id: number; recipient: string }[] {
    const overdue: { id: number; recipient: string }[] = [];
    for (const [recipient, timers] of this.timers) {
      for (const state of STATES) {
        if (timers[state].checkAt > this.clock.steady()) continue;
        for (const id of this.checkTimer(recipient, timers, state)) overdue.push({ id, recipient });
      }
      // A "stored" receipt starts no timer, so the "stored" timer must run while any delivery can still reach that state.
      if (timers.stored.checkAt === Infinity && timers.offered.checkAt < Infinity) {
        timers.stored = newTimer(timers.offered.checkAt + 1000);
      }
      const checkAt = Math.min(timers.offered.checkAt, timers.stored.checkAt);
      if (checkAt < Infinity) this.wakeUp.wakeNoLaterThan(checkAt);
      else this.timers.delete(recipient);
    }
    return overdue;
  }

  /** Advances one timer, and returns the outbox ids of the messages to retransmit. */
  private checkTimer(recipient: string, timers: RecipientTimers, state: UnconfirmedState): number[] {
    const lagemodul = this.lagemodulOf(recipient);
    const presence = this.uplink.presenceOf(lagemodul);
    // A node delivers only the essential types over a narrow route, so retransmitting the others would not help.
    const onlyTypes = state === "offered" ? presence?.only : undefined;
    const unconfirmed = new UnconfirmedDeliveries(this.store, recipient, state, onlyTypes);
    const oldest = unconfirmed.oldest();
    const now = this.clock.steady();
    if (!oldest) {
      // The timer stops, unless messages of other types wait for the recipient to get a wide route again.
      const heldBack = onlyTypes && new UnconfirmedDeliveries(this.store, recipient, state).oldest();
      timers[state] = newTimer(heldBack ? now + NARROW_TIMEOUT_FACTOR * RECEIPT_TIMEOUT_MS.offered : Infinity);
      return [];
    }
    const narrow = presence?.only !== undefined || this.uplink.readySessions()[0]?.narrow;
    const timeoutMs = RECEIPT_TIMEOUT_MS[state] * (narrow ? NARROW_TIMEOUT_FACTOR : 1);
    const present = presence !== undefined || this.directory.isNode(recipient);
    const { timer, trial, overtaken } = decideRetransmission(timers[state], {
      now,
      oldestId: oldest.id,
      offeredAt: oldest.offeredAt,
      timeoutMs,
      present,
    });
    timers[state] = timer;
    if (!trial) return [];
    const session = this.uplink.sessionTowards(lagemodul, oldest.via);
    if (session && present && state === "offered") this.detours.set(recipient, { session, until: now + DETOUR_MS });
    return unconfirmed.toRetransmit(oldest, overtaken);
  }
}
