import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import type { Clock } from "../clock/clock.js";
import { RetryLoop } from "../retry-loop.js";
import type { ArrivalStore } from "./inbound/deduplication.js";
import type { Inbox } from "./inbound/inbox.js";
import type { DeliveryStore } from "./outbound/delivery-status.js";
import type { Outbox } from "./outbound/outbox.js";

interface ExpirySweeperDeps {
  store: Store;
  clock: Clock;
  outbox: Outbox;
  deliveries: DeliveryStore;
  inbox: Inbox;
  arrivals: ArrivalStore;
  log: Log;
}

/**
 * At its deadline a message leaves the inboxes, and its sender gets status 504. The sweeper does not poll, but sleeps
 * until the earliest deadline or reminder.
 */
export class ExpirySweeper {
  private readonly wakeUp = new WakeUpTimer(
    () => this.deadlines.wake(),
    () => this.deps.clock.steady(),
  );
  private readonly deadlines: RetryLoop;

  constructor(private readonly deps: ExpirySweeperDeps) {
    const { outbox, inbox, log } = deps;
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot sweep the store");
    this.deadlines = new RetryLoop(() => this.expire(), onError);

    outbox.on("deadline", (time) => this.wakeUp.wakeNoLaterThan(time));
    inbox.on("deadline", (time) => this.wakeUp.wakeNoLaterThan(time));
    this.deadlines.wake();
  }

  get failure(): string | undefined {
    return this.deadlines.failure;
  }

  async stop(): Promise<void> {
    this.wakeUp.stop();
    await this.deadlines.stop();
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
}
