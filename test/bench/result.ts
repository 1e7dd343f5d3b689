/** A measured value that has a target. */
export interface Check {
  what: string;
  value: number;
  atLeast?: number;
  atMost?: number;
}

/** What a part of the benchmark has measured. `work` is its heading, and each name in `figures` ends in its unit. */
export interface Result {
  work: string;
  figures: Record<string, number>;
  checks: Check[];
}

export interface PartOptions {
  /** An empty folder, which is removed afterwards. */
  dir: string;
  rounds: number;
  /** Use small counts, only to see that the part runs. The measured values mean nothing then. */
  trial: boolean;
}

export function isMet({ value, atLeast = -Infinity, atMost = Infinity }: Check): boolean {
  return value >= atLeast && value <= atMost;
}

export function quantile(values: number[], q: number): number {
  return [...values].sort((a, b) => a - b)[Math.floor((values.length - 1) * q)] ?? NaN;
}

export function median(values: number[]): number {
  const sorted = [...values].sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

/**
 * Calls each of `runs` once in every round, and returns the results by round. Every other round goes in reverse order,
 * so that a change in the machine's speed affects all of them alike.
 */
export async function alternating<K extends string, T>(
  rounds: number,
  runs: Record<K, () => Promise<T>>,
): Promise<Record<K, T>[]> {
  const names = Object.keys(runs) as K[];
  const found: Record<K, T>[] = [];
  for (let round = 0; round < rounds; round++) {
    found.push({} as Record<K, T>);
    for (const name of round % 2 === 0 ? names : names.toReversed()) found[round]![name] = await runs[name]();
  }
  return found;
}

export function printProgress(line: string): void {
  process.stderr.write(`${line}\n`);
}
