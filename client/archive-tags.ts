/**
 * The tags by which a participant and the LDD say what a released message has no field for. A released Lagemodul refuses
 * an unknown field or application, but carries any tag, and a released LDD or SDK passes over it.
 */
import { numberRanges } from "../schemas/lage/numbering.js";

/** What the LDD, its Lagemodul and the asker's own Lagemodul all understand, and the LDD's operator has allowed. */
export interface ArchiveFeatures {
  /** The LDD takes reports that are handed in. */
  handIn: boolean;
  /** A `situationRequest` may have `IncludeClosed`, `Numbers` and `ProofsOnly`. */
  selection: boolean;
  /** The LDD answers `vidal_archive/lageFilter`. */
  changedLagen: boolean;
  /** The LDD replays a closed Lage. */
  closedLagen: boolean;
}

/**
 * A `situationRequest` for this id asks what the LDD understands. No Lage has it, so every LDD answers `NOT_FOUND`, and
 * one that has features tags that answer with them.
 */
export const FEATURES_LAGE_ID = "00000000.0000000000";

export function featureTag(feature: keyof ArchiveFeatures): string {
  return `feature:${feature}`;
}

/** This tag marks a `vidal_reports/done` to the LDD as a hand-in of the one report that it lists. */
export const HAND_IN_TAG = "hand-in";

const MISSING_PREFIX = "missing:";
/** This many ranges fit into the 2,000 characters of a tag. */
const RANGES_PER_TAG = 150;

/** This tag on a `done` names the numbers that the archive lacks of the replayed Lage. */
export function missingNumbersTag(numbers: number[]): string {
  return MISSING_PREFIX + numberRanges(numbers, RANGES_PER_TAG).replaceAll(" ", "");
}

export function missingNumbersIn(tags: string[] = []): number[] {
  const tag = tags.find((each) => each.startsWith(MISSING_PREFIX)) ?? "";
  const numbers = new Set<number>();
  for (const [, first, last = first] of tag.matchAll(/(\d{1,4})(?:-(\d{1,4}))?/g)) {
    for (let number = Number(first); number <= Number(last); number++) numbers.add(number);
  }
  return [...numbers];
}
