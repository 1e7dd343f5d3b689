import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Store } from "../../common/base/storage/store.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import type { Clock } from "../clock/clock.js";
import type { LagemodulConfig } from "../config.js";
import type { ArrivalStore } from "./inbound/deduplication.js";
import type { Inbox } from "./inbound/inbox.js";
import type { DeliveryStore } from "./outbound/delivery-status.js";
import { openRecipients } from "./outbound/retransmission.js";
import type { Outbox } from "./outbound/outbox.js";

const PURGE_EVERY_MS = 60_000;
const PURGE_ROWS = 2000;

interface ExpirySweeperDeps {
  config: LagemodulConfig;
  store: Store;
  clock: Clock;
  directory: Directory;
  outbox: Outbox;
  deliveries: DeliveryStore;
  inbox: Inbox;
  arrivals: ArrivalStore;
  log: Log;
}

/** Ends what can no longer be delivered, each at its own deadline, and forgets what is past its retention. */
export class ExpirySweeper {
  private readonly alarm = new WakeUpTimer(
    () => this.deadlines.wake(),
    () => this.deps.clock.steady(),
  );
  private readonly deadlines: WorkLoop;
  private readonly departures: WorkLoop;
  private readonly purging: WorkLoop;
  private readonly timer: NodeJS.Timeout;
  /** The last two readings. The earlier counts, so that the nodes are heard before a clock's jump forgets any id. */
  private times: number[];

  constructor(private readonly deps: ExpirySweeperDeps) {
    const { outbox, inbox, directory, clock, log } = deps;
    const options = {
      onError: (error: unknown) => log.debug({ reason: errorMessage(error) }, "Cannot sweep the store"),
    };
    this.deadlines = new WorkLoop(() => this.expire(), options);
    this.departures = new WorkLoop(() => this.refuseDeparted(), options);
    this.purging = new WorkLoop(() => this.purge(), options);
    outbox.on("deadline", (time) => this.alarm.wakeNoLaterThan(time));
    inbox.on("deadline", (time) => this.alarm.wakeNoLaterThan(time));
    directory.records.on("changed", (changes) => {
      if (changes.some(({ record }) => ["entry", "revocation"].includes(record.body.kind))) this.departures.wake();
    });
    this.times = [clock.cautiousSteady()];
    this.timer = setInterval(() => {
      this.times = [this.times.at(-1)!, clock.cautiousSteady()];
      this.purging.wake();
    }, PURGE_EVERY_MS);
    for (const pump of [this.deadlines, this.departures]) pump.wake();
  }

  async stop(): Promise<void> {
    this.alarm.stop();
    clearInterval(this.timer);
    await Promise.all([this.deadlines, this.departures, this.purging].map((pump) => pump.stop()));
  }

  private async expire(): Promise<void> {
    const { store, clock, deliveries, inbox, arrivals } = this.deps;
    await store.write(() => {
      deliveries.expireAndRemind(clock.steady());
      arrivals.recordRemovals(inbox.expire(clock.steady()));
    });
    this.alarm.wakeNoLaterThan(deliveries.nextDeadlineOrReminder());
    this.alarm.wakeNoLaterThan(inbox.nextDeadline());
  }

  /** Tells the senders that wait for a recipient who was removed or revoked. */
  private refuseDeparted(): Promise<boolean> {
    const { store, directory, deliveries } = this.deps;
    return store.write(() =>
      openRecipients(store)
        .filter((oid) => !directory.find(oid) && !directory.isNode(oid))
        .map((oid) => deliveries.refuseAll(oid, directory.unknownAddressError(oid)))
        .includes(true),
    );
  }

  /** Looks at the oldest rows only, so its cost does not grow with what is remembered. */
  private purge(): Promise<boolean> {
    const { store, config } = this.deps;
    const before = Math.min(...this.times) - config.retentionDays * 86_400_000;
    const forgotten = (table: string): string =>
      `SELECT id FROM (SELECT id, deadline FROM ${table} ORDER BY id LIMIT ${PURGE_ROWS}) WHERE deadline < ?`;
    return store.write(() => {
      const closed = `${forgotten("outbox")} AND id NOT IN (SELECT id FROM outbox_texts)`;
      store.run(`DELETE FROM deliveries WHERE message IN (${closed})`, before);
      const sent = store.run(`DELETE FROM outbox WHERE id IN (${closed})`, before).changes;
      const received = store.run(
        `DELETE FROM received WHERE state <> 'waiting' AND id IN (${forgotten("received")})`,
        before,
      ).changes;
      if (sent + received > 0) return true;
      store.run("DELETE FROM outbox_groups WHERE NOT EXISTS (SELECT 1 FROM outbox_texts WHERE group_digest = digest)");
      return false;
    });
  }
}
