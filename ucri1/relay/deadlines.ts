import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { forgetExpiredDigests } from "../storage/seen-digests.js";
import { untrackSendsWithoutTransfer } from "../storage/tracked-sends.js";
import type { TransferStore } from "../storage/transfers.js";
import { DISPATCHER_NOTES } from "./dispatcher-texts.js";
import type { HandoverProtocol } from "./handover.js";
import type { TransferProgress } from "./transfer-progress.js";

const SWEEP_EVERY_MS = 600_000;
const RETRY_MS = 1000;

interface DeadlineWatcherDeps {
  store: Store;
  transfers: TransferStore;
  progress: TransferProgress;
  handovers: HandoverProtocol;
  log: Log;
}

/** Acts on each transfer's deadline as it passes. Every ten minutes it also erases and deletes what is old. */
export class DeadlineWatcher {
  private readonly timer = new WakeUpTimer(() => void this.wake());
  private sweptAt = 0;

  constructor(private readonly deps: DeadlineWatcherDeps) {}

  start(): void {
    this.deps.transfers.on("changed", ({ deadline }) => this.timer.wakeNoLaterThan(deadline));
    this.timer.wakeNoLaterThan(0);
  }

  stop(): void {
    this.timer.stop();
  }

  private async wake(): Promise<void> {
    const { store, log } = this.deps;
    try {
      const isSweepDue = Math.abs(Date.now() - this.sweptAt) >= SWEEP_EVERY_MS;
      const nextDeadline = await store.write((tx) => {
        if (isSweepDue) this.sweep(tx, Date.now());
        return this.handleOverdue(tx);
      });
      if (isSweepDue) this.sweptAt = Date.now();
      this.timer.wakeNoLaterThan(Math.min(nextDeadline ?? Infinity, this.sweptAt + SWEEP_EVERY_MS));
    } catch (error) {
      log.error({ reason: errorMessage(error) }, "Cannot act on deadlines");
      this.timer.wakeNoLaterThan(Date.now() + RETRY_MS);
    }
  }

  private sweep(tx: Tx, now: number): void {
    this.deps.transfers.sweep(tx, now);
    untrackSendsWithoutTransfer(tx);
    forgetExpiredDigests(tx, now);
  }

  /**
   * Acts on every deadline that has passed, and returns the next one. An ordinary incident that is overdue stays
   * undecided, so a later answer still counts, but somebody has to telephone.
   */
  private handleOverdue(tx: Tx): number | undefined {
    const { transfers, progress, handovers } = this.deps;
    for (const transfer of transfers.withDeadline()) {
      if ((transfer.deadline ?? 0) > Date.now()) return transfer.deadline;
      if (transfer.protocol === "112-116117") {
        handovers.handleOverdue(tx, transfer);
        continue;
      }
      transfers.save(tx, transfer, { deadline: undefined });
      if (transfer.mustCall) continue;
      if (transfer.direction === "out") progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.unconfirmed);
      else progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.undecided, { tellSystem: false });
    }
    return undefined;
  }
}
