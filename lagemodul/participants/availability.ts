import { EventEmitter } from "node:events";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";

export const AVAILABILITY_MS = 60_000;

/** UCRI2's rule: a participant is online until it has not called `receive` for 60 seconds. */
export class Availability extends EventEmitter<{ change: [] }> {
  private readonly lastCalls = new Map<string, number>();
  private readonly alarm = new WakeUpTimer(
    () => this.expire(),
    () => performance.now(),
  );

  recordReceiveCall(oid: string): void {
    const known = this.lastCalls.has(oid);
    this.lastCalls.set(oid, performance.now());
    this.alarm.wakeNoLaterThan(performance.now() + AVAILABILITY_MS);
    if (!known) this.emit("change");
  }

  online(): string[] {
    return [...this.lastCalls.keys()];
  }

  stop(): void {
    this.alarm.stop();
  }

  private expire(): void {
    const before = this.lastCalls.size;
    for (const [oid, at] of this.lastCalls) {
      if (at + AVAILABILITY_MS <= performance.now()) this.lastCalls.delete(oid);
      else this.alarm.wakeNoLaterThan(at + AVAILABILITY_MS);
    }
    if (this.lastCalls.size < before) this.emit("change");
  }
}
