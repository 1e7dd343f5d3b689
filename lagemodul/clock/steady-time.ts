import { readFileSync } from "node:fs";
import { uptime } from "node:os";
import type { Store } from "../../common/base/storage/store.js";
import { StoredValue } from "../storage/schema.js";

/** Some systems count their uptime in whole seconds. */
const SMALLEST_JUMP_MS = 2000;
/** A longer one counts as time that has passed, since a paused virtual machine looks the same. */
export const LARGEST_JUMP_MS = 30 * 60_000;
const PROMPT_READING_MS = 100;

interface Anchor {
  boot: string;
  /** When the machine started, by its clock. This changes only if the clock is set. */
  bootedAt: number;
  /** Steady time less the machine's clock. */
  leadMs: number;
}

/** Where the system does not name its boots, each start of the service counts as one. */
function currentBoot(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  } catch {
    return `${process.pid} ${performance.timeOrigin}`;
  }
}

/** The machine's clock without its jumps, so that setting it neither shortens nor lengthens a message's wait. */
export class SteadyTime {
  private readonly boot = currentBoot();
  private readonly stored: StoredValue<Anchor>;
  private anchor: Anchor;
  /** When this process started, by the machine's clock. It shows a jump more cheaply than the uptime does. */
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
    if (Math.abs(now - performance.now() - this.startedAt) < SMALLEST_JUMP_MS) return now + this.leadMs;
    return this.compareWithUptime();
  }

  /** Returns the steady time. */
  private compareWithUptime(): number {
    const before = performance.now();
    const [now, uptimeMs] = [Date.now(), uptime() * 1000];
    // A process that was held up between the two readings would take that for a jump.
    if (performance.now() - before > PROMPT_READING_MS) return this.compareWithUptime();
    this.startedAt = now - before;
    const { boot, anchor } = this;
    const bootedAt = Math.round(now - uptimeMs);
    const movedMs = boot === anchor.boot ? bootedAt - anchor.bootedAt : Infinity;
    if (Math.abs(movedMs) < SMALLEST_JUMP_MS) return now + this.leadMs;
    const jumpMs = Math.abs(movedMs) <= LARGEST_JUMP_MS ? movedMs : 0;
    this.anchor = { boot, bootedAt, leadMs: anchor.leadMs - jumpMs };
    // If the disk is full, the next start finds the same jump from the earlier anchor.
    this.stored.save(this.anchor).catch(() => undefined);
    this.onJump(jumpMs);
    return now + this.leadMs;
  }
}
