import { errorMessage } from "../../base/errors.js";
import { waitAtMost } from "../../base/time/wait.js";

export type CheckResult<T> = { value: T; fault?: undefined } | { value?: undefined; fault: string };

export interface CheckTimes {
  /** A finding is used again for this long, however often someone asks. */
  reuseMs: number;
  /** After this long without an answer, the previous finding is given if it is recent. */
  hurryMs: number;
  /** After this long without an answer, that is the finding. */
  patienceMs: number;
}

const DEFAULT_TIMES: CheckTimes = { reuseMs: 1000, hurryMs: 500, patienceMs: 3000 };
const RECENT_MS = 35_000;

/** Asks something that may be slow or stalled: only when someone wants to know, once at a time, and in bounded time. */
export class CachedCheck<T> {
  private last: { finding: CheckResult<T>; at: number } | undefined;
  private attempt: { finding: Promise<CheckResult<T>>; startedAt: number } | undefined;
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
    const { reuseMs, hurryMs, patienceMs } = this.times;
    const { last } = this;
    const ageMs = performance.now() - (last?.at ?? -Infinity);
    if (last && ageMs < reuseMs) return last.finding;
    const { finding, startedAt } = (this.attempt ??= { startedAt: performance.now(), finding: this.start() });
    const leftMs = Math.max(0, startedAt + patienceMs - performance.now());
    if (last && ageMs < RECENT_MS && leftMs > hurryMs) return (await waitAtMost(hurryMs, finding)) ?? last.finding;
    const fault = `${this.subject} does not answer within ${patienceMs / 1000} s. Check its load and the way to it.`;
    return (await waitAtMost(leftMs, finding)) ?? { fault };
  }

  private async start(): Promise<CheckResult<T>> {
    const finding = await Promise.resolve()
      .then(this.ask)
      .then(
        (value) => ({ value }),
        (error) => ({ fault: errorMessage(error) }),
      );
    this.last = { finding, at: performance.now() };
    this.attempt = undefined;
    return finding;
  }
}
