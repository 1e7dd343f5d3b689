import { errorMessage } from "../../base/errors.js";
import { waitAtMost } from "../../base/time/wait.js";

export type CheckResult<T> = { value: T; fault?: undefined } | { value?: undefined; fault: string };

export interface CheckTimes {
  /** A result is used again for this long, however often someone asks. */
  reuseMs: number;
  /** After this long without an answer, the previous result is given if it is recent. */
  fallbackAfterMs: number;
  /** After this long without an answer, that is the result. */
  timeoutMs: number;
}

const DEFAULT_TIMES: CheckTimes = { reuseMs: 1000, fallbackAfterMs: 500, timeoutMs: 3000 };
const MAX_FALLBACK_AGE_MS = 35_000;

/** Asks something that may be slow or stalled: only when someone wants to know, once at a time, and in bounded time. */
export class CachedCheck<T> {
  private last: { result: CheckResult<T>; at: number } | undefined;
  private running: { result: Promise<CheckResult<T>>; startedAt: number } | undefined;
  private readonly times: CheckTimes;

  constructor(
    /** What is asked, as the subject of a sentence. */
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
    const { result, startedAt } = (this.running ??= { startedAt: performance.now(), result: this.start() });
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
