import { errorMessage } from "../../base/errors.js";
import { waitAtMost } from "../../base/time/wait.js";

export type CheckResult<T> = { value: T; fault?: undefined } | { value?: undefined; fault: string };

export interface CheckTimes {
  /** A result is reused for this long, however often it is asked for. */
  reuseMs: number;
  /** After this long without an answer, the caller gets the previous result, if that is recent. */
  fallbackAfterMs: number;
  /** After this long without an answer, the result is a fault. */
  timeoutMs: number;
}

const DEFAULT_TIMES: CheckTimes = { reuseMs: 1000, fallbackAfterMs: 500, timeoutMs: 3000 };
const MAX_FALLBACK_AGE_MS = 35_000;

/**
 * Checks something that may be slow or stalled, such as a disk or another process, on behalf of the metrics. The check
 * runs only when its result is wanted, and never twice at once, so frequent scrapes cannot pile up calls. The caller
 * gets an answer in bounded time even if the check never ends.
 */
export class CachedCheck<T> {
  private last: { result: CheckResult<T>; at: number } | undefined;
  private running: { result: Promise<CheckResult<T>>; startedAt: number } | undefined;
  private readonly times: CheckTimes;

  constructor(
    /** What is checked, worded as the subject of a sentence, such as "The Lagemodul". */
    private readonly subject: string,
    private readonly ask: () => Promise<T>,
    times: Partial<CheckTimes> = {},
  ) {
    this.times = { ...DEFAULT_TIMES, ...times };
  }

  async result(): Promise<CheckResult<T>> {
    const { reuseMs, fallbackAfterMs, timeoutMs } = this.times;
    const { last } = this;
    const ageMs = performance.now() - (last?.at ?? -Infinity);
    if (last && ageMs < reuseMs) return last.result;
    this.running ??= { startedAt: performance.now(), result: this.start() };
    const { result, startedAt } = this.running;
    const leftMs = Math.max(0, startedAt + timeoutMs - performance.now());
    if (last && ageMs < MAX_FALLBACK_AGE_MS && leftMs > fallbackAfterMs)
      return (await waitAtMost(fallbackAfterMs, result)) ?? last.result;
    const fault = `${this.subject} does not answer within ${timeoutMs / 1000} s. Check its load and the way to it.`;
    return (await waitAtMost(leftMs, result)) ?? { fault };
  }

  private async start(): Promise<CheckResult<T>> {
    const result = await Promise.resolve()
      .then(this.ask)
      .then(
        (value) => ({ value }),
        (error) => ({ fault: errorMessage(error) }),
      );
    this.last = { result, at: performance.now() };
    this.running = undefined;
    return result;
  }
}
