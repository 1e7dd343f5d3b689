import { EventEmitter } from "node:events";
import { errorMessage } from "../../../common/base/errors.js";
import type { NodeSession } from "../../../common/protocol/link/node-link.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import type { Store } from "../../../common/base/storage/store.js";
import { WakeUpTimer } from "../../../common/base/time/wake-up-timer.js";
import { WorkLoop } from "../../../common/base/time/work-loop.js";
import type { Clock } from "../../clock/clock.js";
import type { Uplink } from "../../uplink/uplink.js";
import {
  decideRetransmission,
  newTimer,
  RECEIPT_TIMEOUT_MS,
  type UnconfirmedState,
  type RetransmitTimer,
} from "./retransmit-timer.js";
import { UnconfirmedDeliveries } from "./unconfirmed-deliveries.js";

const STATES: UnconfirmedState[] = ["offered", "stored"];
const FIRST_CHECK_MS = 250;
const DETOUR_MS = 30_000;
const NARROW_TIMEOUT_FACTOR = 30;
/** What a lost site confirmed this shortly before may not have crossed to the other. */
const IN_FEDERATION_MS = 15_000;

/** Watches each recipient's receipts, and makes messages due again when a copy or a receipt may have been lost. */
export class Retransmitter extends EventEmitter<{ due: [] }> {
  private readonly timers = new Map<string, Record<UnconfirmedState, RetransmitTimer>>();
  /** The node through which a recipient is served after the usual one has failed it. */
  private readonly detours = new Map<string, { visit: NodeSession; until: number }>();
  private readonly lostNodes = new Set<string>();
  private readonly alarm = new WakeUpTimer(
    () => this.pump.wake(),
    () => this.clock.steady(),
  );
  private readonly pump: WorkLoop;

  constructor(
    private readonly store: Store,
    private readonly directory: Directory,
    private readonly uplink: Uplink,
    private readonly clock: Clock,
    log: Log,
  ) {
    super();
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot offer messages again");
    this.pump = new WorkLoop(() => this.retransmitOverdue(), { onError });
    uplink.on("moved", (lagemodule) => this.resetBackoff((lagemodul) => lagemodule.includes(lagemodul)));
    uplink.on("lost", (node) => {
      this.lostNodes.add(node);
      this.resetBackoff(() => true);
      this.pump.wake();
    });
    for (const recipient of openRecipients(store)) this.startTimers(recipient);
  }

  startTimers(recipient: string): void {
    const now = this.clock.steady();
    const watches = this.timers.get(recipient) ?? { offered: newTimer(Infinity), stored: newTimer(Infinity) };
    this.timers.set(recipient, watches);
    if (watches.offered.checkAt === Infinity) watches.offered = newTimer(now + FIRST_CHECK_MS);
    if (watches.stored.checkAt === Infinity) watches.stored = newTimer(now + RECEIPT_TIMEOUT_MS.offered);
    this.alarm.wakeNoLaterThan(Math.min(watches.offered.checkAt, watches.stored.checkAt));
  }

  detourFor(recipients: string[]): NodeSession | undefined {
    if (this.detours.size === 0) return undefined;
    const ready = this.uplink.readySessions().filter(({ narrow }, _i, [first]) => narrow === first?.narrow);
    const usable = recipients.flatMap((oid) => this.detours.get(oid) ?? []);
    return usable.find(({ visit: session, until }) => until > this.clock.steady() && ready.includes(session))?.visit;
  }

  async stop(): Promise<void> {
    this.alarm.stop();
    await this.pump.stop();
  }

  private lagemodulOf(recipient: string): string {
    return this.directory.find(recipient)?.entry.oid ?? recipient;
  }

  /** Something on the way to these Lagemodule has changed, so what was learnt about it no longer holds. */
  private resetBackoff(affected: (lagemodul: string) => boolean): void {
    const checkAt = this.clock.steady() + RECEIPT_TIMEOUT_MS.offered / 2;
    for (const [recipient, watches] of this.timers) {
      if (!affected(this.lagemodulOf(recipient))) continue;
      this.detours.delete(recipient);
      for (const state of STATES)
        watches[state] = { ...watches[state], tries: 0, checkAt: Math.min(checkAt, watches[state].checkAt) };
      this.alarm.wakeNoLaterThan(checkAt);
    }
  }

  private async retransmitOverdue(): Promise<void> {
    const lost = [...this.lostNodes];
    const offers: [message: number, recipient: string][] = [];
    for (const [recipient, watches] of this.timers) {
      for (const state of STATES) {
        if (watches[state].checkAt <= this.clock.steady())
          for (const id of this.checkTimer(recipient, watches, state)) offers.push([id, recipient]);
      }
      // What is offered will be stored, and must be watched then.
      if (watches.stored.checkAt === Infinity && watches.offered.checkAt < Infinity)
        watches.stored = newTimer(watches.offered.checkAt + 1000);
      const checkAt = Math.min(watches.offered.checkAt, watches.stored.checkAt);
      if (checkAt < Infinity) this.alarm.wakeNoLaterThan(checkAt);
      else this.timers.delete(recipient);
    }
    if (offers.length === 0 && lost.length === 0) return;
    await this.store.write(() => {
      const again = "UPDATE deliveries SET due = 1 WHERE status_code IS NULL AND recipient = ?";
      for (const [id, recipient] of offers) this.store.run(`${again} AND message = ?`, recipient, id);
      const since = this.clock.steady() - IN_FEDERATION_MS;
      for (const recipient of lost.length > 0 ? this.timers.keys() : []) {
        for (const node of lost)
          this.store.run(`${again} AND state = 'offered' AND via = ? AND offered_at > ?`, recipient, node, since);
      }
    });
    for (const node of lost) this.lostNodes.delete(node);
    this.emit("due");
  }

  /** Returns the messages to offer again. */
  private checkTimer(
    recipient: string,
    watches: Record<UnconfirmedState, RetransmitTimer>,
    state: UnconfirmedState,
  ): number[] {
    const lagemodul = this.lagemodulOf(recipient);
    const presence = this.uplink.presenceOf(lagemodul);
    // A recipient on a narrow route gets the other types later, however often they are offered.
    const only = state === "offered" ? presence?.only : undefined;
    const waiting = new UnconfirmedDeliveries(this.store, recipient, state, only);
    const head = waiting.oldest();
    const now = this.clock.steady();
    if (!head) {
      const held = only && new UnconfirmedDeliveries(this.store, recipient, state).oldest();
      watches[state] = newTimer(held ? now + NARROW_TIMEOUT_FACTOR * RECEIPT_TIMEOUT_MS.offered : Infinity);
      return [];
    }
    const slow = presence?.only !== undefined || this.uplink.readySessions()[0]?.narrow;
    const patienceMs = RECEIPT_TIMEOUT_MS[state] * (slow ? NARROW_TIMEOUT_FACTOR : 1);
    const present = presence !== undefined || this.directory.isNode(recipient);
    const { watch, probe, overtaken } = decideRetransmission(watches[state], {
      now,
      head: head.id,
      offeredAt: head.offeredAt,
      patienceMs,
      present,
    });
    watches[state] = watch;
    if (!probe) return [];
    const session = this.uplink.sessionTowards(lagemodul, head.via);
    if (session && present && state === "offered")
      this.detours.set(recipient, { visit: session, until: now + DETOUR_MS });
    return waiting.toRetransmit(head, overtaken);
  }
}

export function openRecipients(store: Store): string[] {
  const sql = "SELECT DISTINCT recipient FROM deliveries INDEXED BY deliveries_open WHERE status_code IS NULL";
  return store.all<{ recipient: string }>(sql).map(({ recipient }) => recipient);
}
