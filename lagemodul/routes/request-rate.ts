import { VidalError } from "../../common/base/errors.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { pause } from "../../common/base/time/wait.js";

const PROMPT_REFUSALS_PER_SECOND = 50;
const STEP_MS = 250;

/**
 * Refuses a caller's requests beyond a rate. A client that answers each refusal with its next request would still keep
 * the process busy. So once a caller has had many refusals, all its requests wait for the next step of a quarter of a
 * second, and are then served or refused together.
 */
export class RequestRate {
  private readonly requests: RateLimit;
  private readonly refusals = new RateLimit(PROMPT_REFUSALS_PER_SECOND);
  /** By caller: the step that its requests wait for at the moment. */
  private readonly steps = new Map<string, Promise<void>>();

  constructor(private readonly perSecond: number) {
    this.requests = new RateLimit(perSecond);
  }

  async admit(caller: string): Promise<void> {
    const step = this.steps.get(caller);
    if (step) await step;
    if (this.requests.tryTake(caller)) return;
    if ((step || !this.refusals.tryTake(caller)) && !this.steps.has(caller)) {
      const next = pause(STEP_MS).then(() => {
        this.steps.delete(caller);
      });
      this.steps.set(caller, next);
    }
    throw new VidalError("UNAVAILABLE", `More than ${this.perSecond} requests a second. Slow down, and try again.`);
  }
}
