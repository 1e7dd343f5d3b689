import { messageOf } from "../errors/error.js";
import { within } from "../timing/pause.js";

export type Finding<T> = { value: T; fault?: undefined } | { value?: undefined; fault: string };

export interface ProbeTimes {
  /** A finding is used again for this long, however often someone asks. */
  reuseMs: number;
  /** After this long without an answer, the previous finding is given if it is recent. */
  hurryMs: number;
  /** After this long without an answer, that is the finding. */
  patienceMs: number;
}

const USUAL: ProbeTimes = { reuseMs: 1000, hurryMs: 500, patienceMs: 3000 };
const RECENT_MS = 35_000;

/** Asks something that may be slow or stalled: only when someone wants to know, once at a time, and in bounded time. */
export class Probe<T> {
  private last: { finding: Finding<T>; at: number } | undefined;
  private attempt: { finding: Promise<Finding<T>>; startedAt: number } | undefined;
  private readonly times: ProbeTimes;

  constructor(
    /** What is asked, as the subject of a sentence. */
    private readonly subject: string,
    private readonly ask: () => Promise<T>,
    times: Partial<ProbeTimes> = {},
  ) {
    this.times = { ...USUAL, ...times };
  }

  async look(): Promise<Finding<T>> {
    const { reuseMs, hurryMs, patienceMs } = this.times;
    const { last } = this;
    const ageMs = performance.now() - (last?.at ?? -Infinity);
    if (last && ageMs < reuseMs) return last.finding;
    const { finding, startedAt } = (this.attempt ??= { startedAt: performance.now(), finding: this.start() });
    const leftMs = Math.max(0, startedAt + patienceMs - performance.now());
    if (last && ageMs < RECENT_MS && leftMs > hurryMs) return (await within(hurryMs, finding)) ?? last.finding;
    const fault = `${this.subject} does not answer within ${patienceMs / 1000} s. Check its load and the way to it.`;
    return (await within(leftMs, finding)) ?? { fault };
  }

  private async start(): Promise<Finding<T>> {
    const finding = await Promise.resolve()
      .then(this.ask)
      .then(
        (value) => ({ value }),
        (error) => ({ fault: messageOf(error) }),
      );
    this.last = { finding, at: performance.now() };
    this.attempt = undefined;
    return finding;
  }
}
