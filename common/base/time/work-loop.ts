import { pause } from "./wait.js";

interface WorkLoopOptions {
  onError: (error: unknown) => void;
  /** The pause after a round that left no work. The first round after a quiet spell never waits. */
  gapMs?: number | (() => number);
}

const RETRY_MS = 500;

/**
 * Runs rounds of work, one at a time, whenever it is woken. If it is woken during a round, another round follows. What
 * arrives during a round thus forms the next batch, so batches grow with the load and nothing waits for one to fill.
 */
export class WorkLoop {
  private wanted = false;
  private running: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private readonly stopping = new AbortController();

  /** `round` returns true if work is left. If it throws, it runs again after a short pause. */
  constructor(
    private readonly round: () => Promise<boolean | void>,
    private readonly options: WorkLoopOptions,
  ) {}

  wake(): void {
    this.wanted = true;
    this.running ??= this.run();
  }

  /**
   * Makes sure that a round starts within `ms`. This is for work that is not urgent, and can go along with the next
   * round.
   */
  wakeWithin(ms: number): void {
    this.timer ??= setTimeout(() => this.wake(), ms).unref();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    // Yielding lets the caller of `wake` finish first, and lets `wake` set `running` before this method can clear it.
    await Promise.resolve();
    while (this.wanted && !signal.aborted) {
      this.wanted = false;
      clearTimeout(this.timer);
      this.timer = undefined;
      try {
        if (await this.round()) this.wanted = true;
        else await this.waitGap(signal);
      } catch (error) {
        if (!signal.aborted) this.options.onError(error);
        this.wanted = true;
        await pause(RETRY_MS, signal);
      }
    }
    this.running = undefined;
  }

  private async waitGap(signal: AbortSignal): Promise<void> {
    const { gapMs = 0 } = this.options;
    const ms = typeof gapMs === "number" ? gapMs : gapMs();
    if (ms > 0) await pause(ms, signal);
  }
}
