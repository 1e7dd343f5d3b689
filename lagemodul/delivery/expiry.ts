import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import { RetryLoop } from "../retry-loop.js";
import type { ArrivalStore } from "./inbound/deduplication.js";
import type { Inbox } from "./inbound/inbox.js";
import type { DeliveryStore } from "./outbound/delivery-status.js";
import type { Outbox } from "./outbound/outbox.js";

interface ExpirySweeperDeps {
  store: Store;
  clock: Clock;
  directory: Directory;
  outbox: Outbox;
  deliveries: DeliveryStore;
  inbox: Inbox;
  arrivals: ArrivalStore;
  log: Log;
}

/**
 * Ends deliveries that can no longer succeed. At its deadline a message leaves the inboxes, and its sender gets status
 * 504. A message for a recipient that has left the register fails with 502. The sweeper does not poll, but sleeps until
 * the earliest deadline or reminder.
 */
export class ExpirySweeper {
  private readonly wakeUp = new WakeUpTimer(
    () => this.deadlines.wake(),
    () => this.deps.clock.steady(),
  );
  private readonly deadlines: RetryLoop;
  private readonly departures: RetryLoop;
  constructor(private readonly deps: ExpirySweeperDeps) {
    const { outbox, inbox, directory, log } = deps;
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot sweep the store");
    this.deadlines = new RetryLoop(() => this.expire(), onError);
    this.departures = new RetryLoop(() => this.refuseDeparted(), onError);

    outbox.on("deadline", (time) => this.wakeUp.wakeNoLaterThan(time));
    inbox.on("deadline", (time) => this.wakeUp.wakeNoLaterThan(time));
    directory.records.on("changed", (changes) => {
      if (changes.some(({ record }) => ["entry", "revocation"].includes(record.body.kind))) this.departures.wake();
    });
    this.deadlines.wake();
    this.departures.wake();
  }

  get failure(): string | undefined {
    return this.deadlines.failure ?? this.departures.failure;
  }

  async stop(): Promise<void> {
    this.wakeUp.stop();
    await Promise.all([this.deadlines.stop(), this.departures.stop()]);
  }

  private async expire(): Promise<void> {
    const { store, clock, deliveries, inbox, arrivals } = this.deps;
    await store.write((tx) => {
      deliveries.expireAndRemind(tx, clock.steady());
      arrivals.recordRemovals(tx, inbox.expire(tx, clock.steady()));
    });
    this.wakeUp.wakeNoLaterThan(deliveries.nextDeadlineOrReminder());
    this.wakeUp.wakeNoLaterThan(inbox.nextDeadline());
  }

  /** Ends the deliveries for recipients that were removed or revoked with 502. Returns true if more may be left. */
  private refuseDeparted(): Promise<boolean> {
    const { store, directory, deliveries } = this.deps;
    return store.write((tx) => {
      let moreLeft = false;
      for (const oid of deliveries.openRecipients()) {
        if (directory.find(oid) || directory.isNode(oid)) continue;
        if (deliveries.refuseAll(tx, oid, directory.unknownAddressError(oid))) moreLeft = true;
      }
      return moreLeft;
    });
  }
}
