/** How the reports of a Lage are numbered in `ReportIdSequence`. */

export const FIRST_NUMBER = 0;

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
