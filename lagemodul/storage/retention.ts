import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { Clock } from "../clock/clock.js";
import type { LagemodulConfig } from "../config.js";
import { RetryLoop } from "../retry-loop.js";
import { DeliveryTable } from "./delivery-table.js";
import { OutboxTable } from "./outbox-table.js";
import { ReceivedTable } from "./received-table.js";

const PURGE_EVERY_MS = 60_000;
const PURGE_ROWS = 2000;

/**
 * Deletes what is remembered about sent and received messages, `retentionDays` after their deadline.
 *
 * A forgotten id can no longer be recognised as a duplicate, so a clock that jumps ahead must not cause a purge. The
 * purge therefore uses the earlier of its last two readings of the clock, which are a minute apart. That gives the
 * nodes time to say that this machine's clock is wrong.
 */
export class RetentionPurger {
  private readonly loop: RetryLoop;
  private readonly timer: NodeJS.Timeout;
  private previousReading: number;
  private latestReading: number;

  constructor(
    private readonly store: Store,
    private readonly config: Pick<LagemodulConfig, "retentionDays">,
    clock: Clock,
    log: Log,
  ) {
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot sweep the store");
    this.loop = new RetryLoop(() => this.purge(), onError);
    this.latestReading = clock.cautiousSteady();
    this.previousReading = this.latestReading;
    this.timer = setInterval(() => {
      this.previousReading = this.latestReading;
      this.latestReading = clock.cautiousSteady();
      this.loop.wake();
    }, PURGE_EVERY_MS);
  }

  get failure(): string | undefined {
    return this.loop.failure;
  }

  stop(): Promise<void> {
    clearInterval(this.timer);
    return this.loop.stop();
  }

  /** Looks only at the oldest rows, so that its cost does not grow with the tables. Returns true if more may be left. */
  private purge(): Promise<boolean> {
    const before = Math.min(this.previousReading, this.latestReading) - this.config.retentionDays * DAY_MS;
    const { store } = this;
    const outbox = new OutboxTable(store);
    return store.write((tx) => {
      const sent = outbox.purge(tx, before, PURGE_ROWS);
      new DeliveryTable(store).deleteAllOf(tx, sent);
      const received = new ReceivedTable(store).purge(tx, before, PURGE_ROWS);
      if (sent.length + received > 0) return true;
      outbox.purgeUnusedGroups(tx);
      return false;
    });
  }
}
