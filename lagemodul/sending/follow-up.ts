import { EventEmitter } from "node:events";
import { messageOf } from "../../common/errors/error.js";
import type { Visit } from "../../common/link/node-link.js";
import type { Log } from "../../common/log/log.js";
import type { Directory } from "../../common/records/directory.js";
import type { Store } from "../../common/storage/store.js";
import { Alarm } from "../../common/timing/alarm.js";
import { Pump } from "../../common/timing/pump.js";
import type { Clock } from "../access/clock.js";
import type { Platform } from "../access/platform.js";
import { look, newWatch, PATIENCE_MS, type Waiting, type Watch } from "./offer-schedule.js";
import { Unconfirmed } from "./unconfirmed.js";

const STATES: Waiting[] = ["offered", "stored"];
const FIRST_LOOK_MS = 250;
const DETOUR_MS = 30_000;
const NARROW_PATIENCE = 30;
/** What a lost site confirmed this shortly before may not have crossed to the other. */
const UNCROSSED_MS = 15_000;

/** Watches each recipient's receipts, and makes messages due again when a copy or a receipt may have been lost. */
export class FollowUp extends EventEmitter<{ due: [] }> {
  private readonly watches = new Map<string, Record<Waiting, Watch>>();
  /** The node through which a recipient is served after the usual one has failed it. */
  private readonly detours = new Map<string, { visit: Visit; until: number }>();
  private readonly lostNodes = new Set<string>();
  private readonly alarm = new Alarm(
    () => this.pump.wake(),
    () => this.clock.steady(),
  );
  private readonly pump: Pump;

  constructor(
    private readonly store: Store,
    private readonly directory: Directory,
    private readonly platform: Platform,
    private readonly clock: Clock,
    log: Log,
  ) {
    super();
    const onError = (error: unknown): void => log.debug({ reason: messageOf(error) }, "Cannot offer messages again");
    this.pump = new Pump(() => this.round(), { onError });
    platform.on("moved", (lagemodule) => this.restart((lagemodul) => lagemodule.includes(lagemodul)));
    platform.on("lost", (node) => {
      this.lostNodes.add(node);
      this.restart(() => true);
      this.pump.wake();
    });
    for (const recipient of openRecipients(store)) this.watch(recipient);
  }

  watch(recipient: string): void {
    const now = this.clock.steady();
    const watches = this.watches.get(recipient) ?? { offered: newWatch(Infinity), stored: newWatch(Infinity) };
    this.watches.set(recipient, watches);
    if (watches.offered.checkAt === Infinity) watches.offered = newWatch(now + FIRST_LOOK_MS);
    if (watches.stored.checkAt === Infinity) watches.stored = newWatch(now + PATIENCE_MS.offered);
    this.alarm.noLaterThan(Math.min(watches.offered.checkAt, watches.stored.checkAt));
  }

  detourFor(recipients: string[]): Visit | undefined {
    if (this.detours.size === 0) return undefined;
    const ready = this.platform.ready().filter(({ narrow }, _i, [first]) => narrow === first?.narrow);
    const usable = recipients.flatMap((oid) => this.detours.get(oid) ?? []);
    return usable.find(({ visit, until }) => until > this.clock.steady() && ready.includes(visit))?.visit;
  }

  async stop(): Promise<void> {
    this.alarm.stop();
    await this.pump.stop();
  }

  private lagemodulOf(recipient: string): string {
    return this.directory.find(recipient)?.entry.oid ?? recipient;
  }

  /** Something on the way to these Lagemodule has changed, so what was learnt about it no longer holds. */
  private restart(affected: (lagemodul: string) => boolean): void {
    const checkAt = this.clock.steady() + PATIENCE_MS.offered / 2;
    for (const [recipient, watches] of this.watches) {
      if (!affected(this.lagemodulOf(recipient))) continue;
      this.detours.delete(recipient);
      for (const state of STATES)
        watches[state] = { ...watches[state], tries: 0, checkAt: Math.min(checkAt, watches[state].checkAt) };
      this.alarm.noLaterThan(checkAt);
    }
  }

  private async round(): Promise<void> {
    const lost = [...this.lostNodes];
    const offers: [message: number, recipient: string][] = [];
    for (const [recipient, watches] of this.watches) {
      for (const state of STATES) {
        if (watches[state].checkAt <= this.clock.steady())
          for (const id of this.check(recipient, watches, state)) offers.push([id, recipient]);
      }
      // What is offered will be stored, and must be watched then.
      if (watches.stored.checkAt === Infinity && watches.offered.checkAt < Infinity)
        watches.stored = newWatch(watches.offered.checkAt + 1000);
      const checkAt = Math.min(watches.offered.checkAt, watches.stored.checkAt);
      if (checkAt < Infinity) this.alarm.noLaterThan(checkAt);
      else this.watches.delete(recipient);
    }
    if (offers.length === 0 && lost.length === 0) return;
    await this.store.write(() => {
      const again = "UPDATE deliveries SET due = 1 WHERE status_code IS NULL AND recipient = ?";
      for (const [id, recipient] of offers) this.store.run(`${again} AND message = ?`, recipient, id);
      const since = this.clock.steady() - UNCROSSED_MS;
      for (const recipient of lost.length > 0 ? this.watches.keys() : []) {
        for (const node of lost)
          this.store.run(`${again} AND state = 'offered' AND via = ? AND offered_at > ?`, recipient, node, since);
      }
    });
    for (const node of lost) this.lostNodes.delete(node);
    this.emit("due");
  }

  /** Returns the messages to offer again. */
  private check(recipient: string, watches: Record<Waiting, Watch>, state: Waiting): number[] {
    const lagemodul = this.lagemodulOf(recipient);
    const presence = this.platform.presenceOf(lagemodul);
    // A recipient on a narrow route gets the other types later, however often they are offered.
    const only = state === "offered" ? presence?.only : undefined;
    const waiting = new Unconfirmed(this.store, recipient, state, only);
    const head = waiting.head();
    const now = this.clock.steady();
    if (!head) {
      const held = only && new Unconfirmed(this.store, recipient, state).head();
      watches[state] = newWatch(held ? now + NARROW_PATIENCE * PATIENCE_MS.offered : Infinity);
      return [];
    }
    const slow = presence?.only !== undefined || this.platform.ready()[0]?.narrow;
    const patienceMs = PATIENCE_MS[state] * (slow ? NARROW_PATIENCE : 1);
    const present = presence !== undefined || this.directory.isNode(recipient);
    const { watch, probe, overtaken } = look(watches[state], {
      now,
      head: head.id,
      offeredAt: head.offeredAt,
      patienceMs,
      present,
    });
    watches[state] = watch;
    if (!probe) return [];
    const visit = this.platform.towards(lagemodul, head.via);
    if (visit && present && state === "offered") this.detours.set(recipient, { visit, until: now + DETOUR_MS });
    return waiting.toOfferAgain(head, overtaken);
  }
}

export function openRecipients(store: Store): string[] {
  const sql = "SELECT DISTINCT recipient FROM deliveries INDEXED BY deliveries_open WHERE status_code IS NULL";
  return store.all<{ recipient: string }>(sql).map(({ recipient }) => recipient);
}
