/** How the reports of a Lage are numbered in `ReportIdSequence`. */

export const FIRST_NUMBER = 0;
export const LAST_NUMBER = 9999;

/**
 * Returns the lowest free number above the lead's highest. The count goes on from the lead's number, so a member that
 * sends number 9999 does not use up the Lage's numbers. `taken` holds the numbers that the caller knows to be in use.
 */
export function nextNumberAfter(highestOfLead: number, taken: ReadonlySet<number> = new Set()): number {
  let next = highestOfLead + 1;
  while (taken.has(next)) next++;
  return next;
}

/** Returns the numbers below the lead's highest that no report has. */
export function missingNumbersBelow(highestOfLead: number, taken: ReadonlySet<number>): number[] {
  return Array.from({ length: highestOfLead }, (_, number) => number).filter((number) => !taken.has(number));
}

function numbersMoreOftenIn(these: readonly number[], those: readonly number[]): number[] {
  const surplus = new Map<number, number>();
  for (const number of these) surplus.set(number, (surplus.get(number) ?? 0) + 1);
  for (const number of those) surplus.set(number, (surplus.get(number) ?? 0) - 1);
  return [...surplus.keys()].filter((number) => surplus.get(number)! > 0).sort((one, other) => one - other);
}

/**
 * Compares the numbers that a participant holds of a Lage with those that the LDD lists. Two reports may share a number,
 * so each list has one item for each report.
 */
export function compareNumbers(
  held: readonly number[],
  listed: readonly number[],
): { toFetch: number[]; toHandIn: number[] } {
  return { toFetch: numbersMoreOftenIn(listed, held), toHandIn: numbersMoreOftenIn(held, listed) };
}

/** Writes ascending numbers as ranges, such as `1, 4-6`. After `maxRanges` of them it ends with `…`. */
export function numberRanges(numbers: readonly number[], maxRanges = 20): string {
  const ranges: { first: number; last: number }[] = [];
  for (const number of numbers) {
    const latest = ranges.at(-1);
    if (latest?.last === number - 1) latest.last = number;
    else ranges.push({ first: number, last: number });
  }
  const texts = ranges.slice(0, maxRanges).map(({ first, last }) => (first === last ? `${first}` : `${first}-${last}`));
  return [...texts, ...(ranges.length > maxRanges ? ["…"] : [])].join(", ");
}
