import { createHash } from "node:crypto";

/**
 * Random choices that a seed fixes. Each purpose has its own stream of numbers, so that the timing of one part of the
 * run does not shift the choices of another.
 */
export class Random {
  private count = 0;

  constructor(
    private readonly seed: number,
    private readonly purpose: string,
  ) {}

  /** A whole number from 0 to `limit - 1`. */
  below(limit: number): number {
    return createHash("sha256").update(`${this.seed} ${this.purpose} ${this.count++}`).digest().readUInt32BE() % limit;
  }

  chance(percent: number): boolean {
    return this.below(1000) < percent * 10;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)]!;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const rest = [...items];
    return items.map(() => rest.splice(this.below(rest.length), 1)[0]!);
  }
}
