/**
 * Steady time is the machine's clock without its jumps. If the stored deadlines followed the machine's clock, setting
 * it forward would expire waiting messages at once, and setting it back would delay their statuses. `performance.now()`
 * does not jump, but it starts anew with each process, and deadlines must outlast a restart.
 *
 * So jumps are found with the machine's uptime, which setting the clock does not change. The clock less the uptime is
 * the time at which the machine booted, and this moves only when the clock is set. When it has moved, `leadMs` takes up
 * the difference, and steady time runs on as before. The boot time and `leadMs` are stored, so on Linux a jump is also
 * found if it happened while the service was stopped.
 *
 * Two cases count as time that has really passed. One is a jump forward by more than 30 minutes, because a virtual
 * machine that was paused looks the same. The other is a later time after a reboot, because the uptime has then started
 * again.
 *
 * Time never passes backwards, though. If steady time followed the clock back, every deadline and retransmission would
 * wait that much longer. A step back of up to a day is therefore always a jump, and so is the step that undoes it. To
 * find one across a reboot, steady time is stored once a minute. Beyond a day it does follow the clock, or a wrong year
 * that was put right would leave steady time so far ahead that message ids are forgotten too early.
 */
import { readFileSync } from "node:fs";
import { uptime } from "node:os";
import type { Store } from "../../common/base/storage/store.js";
import { DAY_MS, MINUTE_MS } from "../../common/base/time/units.js";
import { StoredValue } from "../storage/stored-value.js";

/** Smaller differences are not taken for jumps, since some systems count their uptime in whole seconds. */
const SMALLEST_JUMP_MS = 2000;
/** A larger jump forward counts as time that has passed. */
export const LARGEST_JUMP_MS = 30 * 60_000;
/** The clock and the uptime must be read within this time of each other. */
const PROMPT_READING_MS = 100;

interface Anchor {
  /** The id of the boot that `bootedAt` belongs to. */
  boot: string;
  /** When the machine started, by its own clock. This changes only if the clock is set. */
  bootedAt: number;
  /** Steady time less the machine's clock. */
  leadMs: number;
  /** The sum of the steps that were larger than `LARGEST_JUMP_MS`. While it is negative, the clock is probably behind. */
  largeStepsMs?: number;
  /** Steady time when this was stored. */
  storedAt?: number;
}

/** The anchor after the machine's clock has made a step. */
function afterStep({ leadMs, largeStepsMs = 0 }: Anchor, stepMs: number): Pick<Anchor, "leadMs" | "largeStepsMs"> {
  if (Math.abs(stepMs) <= LARGEST_JUMP_MS) return { leadMs: leadMs - stepMs, largeStepsMs };
  if (Math.abs(stepMs) > DAY_MS + LARGEST_JUMP_MS) return { leadMs, largeStepsMs: 0 };
  const isJump = stepMs <= LARGEST_JUMP_MS + Math.max(0, -largeStepsMs);
  return { leadMs: isJump ? leadMs - stepMs : leadMs, largeStepsMs: largeStepsMs + stepMs };
}

/** The id of this boot. On a system that has no such id, each start of the service counts as a new boot. */
function currentBoot(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  } catch {
    return `${process.pid} ${performance.timeOrigin}`;
  }
}

export class SteadyTime {
  private readonly boot = currentBoot();
  private readonly stored: StoredValue<Anchor>;
  private anchor: Anchor;
  /**
   * When this process started, by the machine's clock. Like `bootedAt` it moves with a jump, and it is cheaper to check
   * on every reading.
   */
  private startedAt = 0;

  constructor(
    store: Store,
    private readonly onJump: (ms: number) => void,
  ) {
    this.stored = new StoredValue(store, "steadyTime", { boot: "", bootedAt: 0, leadMs: 0 });
    this.anchor = this.stored.value;
    this.compareWithUptime();
  }

  /** How far steady time was ahead of the machine's clock at the last reading. */
  get leadMs(): number {
    return this.anchor.leadMs;
  }

  now(): number {
    const now = Date.now();
    if (Math.abs(now - performance.now() - this.startedAt) >= SMALLEST_JUMP_MS) return this.compareWithUptime();
    const steady = now + this.leadMs;
    if (steady - (this.anchor.storedAt ?? 0) > MINUTE_MS) this.keep({ ...this.anchor, storedAt: steady });
    return steady;
  }

  /** Looks for a jump, takes it into `leadMs`, and returns the steady time. */
  private compareWithUptime(): number {
    const before = performance.now();
    const now = Date.now();
    const uptimeMs = uptime() * 1000;
    // If the process was held up between the two readings, the delay would look like a jump, so they are read again.
    if (performance.now() - before > PROMPT_READING_MS) return this.compareWithUptime();
    this.startedAt = now - before;
    const { boot, anchor } = this;
    const bootedAt = Math.round(now - uptimeMs);
    const sameBoot = boot === anchor.boot;
    // Across a reboot, only a step back can be seen.
    const stepMs = sameBoot ? bootedAt - anchor.bootedAt : Math.min(0, now + anchor.leadMs - (anchor.storedAt ?? 0));
    if (sameBoot && Math.abs(stepMs) < SMALLEST_JUMP_MS) return now + this.leadMs;
    const { leadMs, largeStepsMs } = afterStep(anchor, stepMs);
    this.keep({ boot, bootedAt, leadMs, largeStepsMs, storedAt: now + leadMs });
    this.onJump(anchor.leadMs - leadMs);
    return now + leadMs;
  }

  private keep(anchor: Anchor): void {
    this.anchor = anchor;
    // A failed write does no harm: the next start finds the same jump from the earlier anchor.
    this.stored.save(anchor).catch(() => undefined);
  }
}
