import { createHash } from "node:crypto";

/** Repeatable choices. Each purpose has its own stream, so that one's timing does not shift another's choices. */
export class Random {
  private count = 0;

  constructor(
    private readonly seed: number,
    private readonly purpose: string,
  ) {}

  /** From 0 up to, and without, `limit`. */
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
