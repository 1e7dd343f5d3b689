/**
 * Ends the deliveries to a recipient that has left the register, because it was removed or revoked.
 *
 * The sender's Lagemodul cannot tell by itself whether such a message was delivered: the recipient may have committed
 * it a moment ago, or may still do so on a Lagemodul that has not heard of the removal. A 502 would then be untrue. So
 * it is the recipient's Lagemodul that refuses what waits in the inbox, and the sender's waits a little for that
 * receipt. It cannot ask again, since no node routes to an unknown recipient. Without a receipt, the status is 504.
 *
 * A delivery gets its 502 at once if no copy has ever left, or if the recipient's whole Lagemodul is revoked, so that
 * nothing it says would be believed.
 */
import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { speaksFor } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import { RetryLoop } from "../retry-loop.js";
import type { ArrivalStore } from "./inbound/deduplication.js";
import type { Inbox } from "./inbound/inbox.js";
import type { DeliveryStore } from "./outbound/delivery-status.js";

/** How long the sender waits for the last receipts about a recipient that has left. */
export const LAST_RECEIPTS_MS = 10_000;

interface DeparturesDeps {
  ownOid: string;
  store: Store;
  clock: Clock;
  directory: Directory;
  deliveries: DeliveryStore;
  inbox: Inbox;
  arrivals: ArrivalStore;
  log: Log;
}

export class Departures {
  /** By recipient that has left and still has open deliveries: when the wait for its receipts ends. */
  private waitingUntil = new Map<string, number>();
  private readonly wakeUp = new WakeUpTimer(
    () => this.loop.wake(),
    () => this.deps.clock.steady(),
  );
  private readonly loop: RetryLoop;

  constructor(private readonly deps: DeparturesDeps) {
    const { directory, log } = deps;
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot sweep the store");
    this.loop = new RetryLoop(() => this.sweep(), onError);
    directory.records.on("changed", (changes) => {
      if (changes.some(({ record }) => ["entry", "revocation"].includes(record.body.kind))) this.loop.wake();
    });
    this.loop.wake();
  }

  get failure(): string | undefined {
    return this.loop.failure;
  }

  async stop(): Promise<void> {
    this.wakeUp.stop();
    await this.loop.stop();
  }

  /** Returns true if more may be left. */
  private sweep(): Promise<boolean> {
    return this.deps.store.write((tx) => this.refuseInInboxes(tx) || this.endDeliveries(tx));
  }

  private hasLeft(oid: string): boolean {
    const { directory } = this.deps;
    return !directory.find(oid) && !directory.isNode(oid);
  }

  /** The recipient's part. Returns true if it has refused anything. */
  private refuseInInboxes(tx: Tx): boolean {
    const { ownOid, directory, inbox, arrivals } = this.deps;
    // A revoked Lagemodul keeps its inboxes, for the day when it returns with a new certificate.
    if (this.hasLeft(ownOid)) return false;
    let refused = false;
    for (const oid of inbox.destinations().filter((each) => this.hasLeft(each))) {
      const { code, reason } = directory.unknownAddressError(oid).toBody();
      const removals = inbox.takeWaiting(tx, oid);
      arrivals.recordRemovals(tx, removals, reason, code);
      refused ||= removals.length > 0;
    }
    return refused;
  }

  /** The sender's part. Returns true if more may be left. */
  private endDeliveries(tx: Tx): boolean {
    const { directory, deliveries, clock } = this.deps;
    const now = clock.steady();
    const waitingUntil = new Map<string, number>();
    let moreLeft = false;
    for (const oid of deliveries.openRecipients().filter((each) => this.hasLeft(each))) {
      const error = directory.unknownAddressError(oid);
      const until = this.waitingUntil.get(oid) ?? now + LAST_RECEIPTS_MS;
      waitingUntil.set(oid, until);
      if (deliveries.endAll(tx, oid, "departed", error, !this.isLagemodulRevoked(oid))) moreLeft = true;
      else if (until <= now && deliveries.endAll(tx, oid, "abandoned", error)) moreLeft = true;
    }
    tx.afterCommit(() => {
      this.waitingUntil = waitingUntil;
      for (const until of waitingUntil.values()) if (until > now) this.wakeUp.wakeNoLaterThan(until);
    });
    return moreLeft;
  }

  private isLagemodulRevoked(recipient: string): boolean {
    const { directory } = this.deps;
    return directory.records
      .all("entry")
      .some(({ signer }) => speaksFor(signer, recipient) && directory.isRevoked(signer));
  }
}
