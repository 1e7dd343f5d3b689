import { pause } from "./wait.js";

interface WorkLoopOptions {
  onError: (error: unknown) => void;
  /** The least time between two rounds. The first round after a quiet spell never waits. */
  gapMs?: number | (() => number);
}

const RETRY_MS = 500;

/**
 * Runs one round of work at a time, and one more if it was woken meanwhile.
 * What arrives during a round forms the next batch, so batches grow with the load and nothing waits for one to fill.
 */
export class WorkLoop {
  private wanted = false;
  private running: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private readonly stopping = new AbortController();

  /** `round` returns true if work is left. After an error it runs again. */
  constructor(
    private readonly round: () => Promise<boolean | void>,
    private readonly options: WorkLoopOptions,
  ) {}

  wake(): void {
    this.wanted = true;
    this.running ??= this.run();
  }

  /** For work that can go with the next round, as long as one comes within `ms`. */
  wakeWithin(ms: number): void {
    this.timer ??= setTimeout(() => this.wake(), ms).unref();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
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
