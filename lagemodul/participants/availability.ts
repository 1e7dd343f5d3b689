import { EventEmitter } from "node:events";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";

export const AVAILABILITY_MS = 60_000;

/**
 * Tracks which participants are online. By UCRI2's rule, that is whoever has called `receive` in the last 60 seconds.
 */
export class Availability extends EventEmitter<{ change: [] }> {
  private readonly lastCalls = new Map<string, number>();
  private readonly wakeUp = new WakeUpTimer(
    () => this.expire(),
    () => performance.now(),
  );

  recordReceiveCall(oid: string): void {
    const known = this.lastCalls.has(oid);
    this.lastCalls.set(oid, performance.now());
    this.wakeUp.wakeNoLaterThan(performance.now() + AVAILABILITY_MS);
    if (!known) this.emit("change");
  }

  online(): string[] {
    return [...this.lastCalls.keys()];
  }

  stop(): void {
    this.wakeUp.stop();
  }

  private expire(): void {
    const before = this.lastCalls.size;
    for (const [oid, at] of this.lastCalls) {
      if (at + AVAILABILITY_MS <= performance.now()) this.lastCalls.delete(oid);
      else this.wakeUp.wakeNoLaterThan(at + AVAILABILITY_MS);
    }
    if (this.lastCalls.size < before) this.emit("change");
  }
}
