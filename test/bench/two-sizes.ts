/**
 * Times the same work on a small and a large store. They take turns, so that a change in the machine's speed hits both.
 */
import { median, type Result } from "./result.js";

export type Pair<T> = [small: T, large: T];

export const MAX_GROWTH = 1.5;

/** The milliseconds that `work` took. `check` gets its result, and throws if that is wrong. */
export async function timed<T>(work: () => Promise<T>, check: (result: T) => unknown): Promise<number> {
  const startedAt = performance.now();
  const result = await work();
  const ms = performance.now() - startedAt;
  await check(result);
  return ms;
}

/** Returns each side's median time. The sides alternate in beginning a turn, and an extra first turn only warms up. */
export async function inTurns<T>(
  sides: Pair<T>,
  turns: number,
  time: (side: T, turn: number) => Promise<number>,
): Promise<Pair<number>> {
  const times: Pair<number[]> = [[], []];
  for (let turn = 0; turn <= turns; turn++) {
    for (const side of turn % 2 === 0 ? ([0, 1] as const) : ([1, 0] as const)) {
      const ms = await time(sides[side], turn);
      if (turn > 0) times[side].push(ms);
    }
  }
  return [median(times[0]), median(times[1])];
}

/** Collects pairs of values, from the small and the large store, into one result. */
export class Comparison {
  readonly result: Result;
  private readonly sizes: string[];

  constructor(work: string, sizes: Pair<number>) {
    this.result = { work, figures: {}, checks: [] };
    this.sizes = sizes.map((size) => size.toLocaleString("en"));
  }

  add(what: string, values: Pair<number>, unit = "ms"): void {
    for (const [i, value] of values.entries()) this.result.figures[`${what}, at ${this.sizes[i]}, ${unit}`] = value;
  }

  /** Adds the values, and a check that the large store's is at most `MAX_GROWTH` times the small one's. */
  addWithTarget(what: string, values: Pair<number>, unit = "ms"): void {
    this.add(what, values, unit);
    this.result.checks.push({ what: `${what}, large to small`, value: values[1] / values[0], atMost: MAX_GROWTH });
  }
}
