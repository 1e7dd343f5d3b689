/**
 * Decides, for one Lage, which reports the Lagebild fetches from the LDD and which it hands in there.
 *
 * The LDD lists only the numbers of a Lage's reports. Two senders can use the same number, so repeats count, and where
 * the two sides differ in a number, all reports of that number are exchanged. Both sides ignore what they already have.
 */
import type { ListedLage } from "../../client/index.js";
import { compareNumbers } from "../../schemas/lage/numbering.js";

/**
 * What is known about a report whose proof is stored. It is `unconfirmed` until a list of the LDD shows that it is
 * `archived`, or that it is `due` to be handed in. A report that was `handedIn` is not offered again until a list has
 * shown it. Otherwise one that the LDD refuses, or never lists, would be offered for ever.
 */
export type ProofState = "unconfirmed" | "archived" | "due" | "handedIn";

export interface HeldReport {
  number: number;
  /** Whether the LDD lists this report if it has it. It archives an outsider's report, but does not list it. */
  isListable: boolean;
  /** A report that was not addressed to the LDD, or was stored by an earlier release, has no proof. */
  proof?: { id: number; state: ProofState };
}

export interface HeldLage {
  reports: HeldReport[];
  closed: boolean;
  /** True if the Lagebild has left the Lage's group, so that the LDD may have the Lage without listing it. */
  left: boolean;
}

export interface CatchUpPlan {
  /** The numbers to fetch, or "all" for the whole history. It is undefined if nothing is lacking. */
  fetch?: number[] | "all";
  /** The ids of the proofs to hand in. */
  handIn: number[];
  /** The ids of the proofs whose reports the LDD turns out to have. */
  archived: number[];
}

type Listing = Pick<ListedLage, "numbers" | "state">;

/** A request for more numbers than this asks for the whole history instead. */
const MAX_NUMBERS_TO_FETCH = 500;

function whatToFetch(held: HeldLage, listed: Listing | undefined, lacking: number[]): CatchUpPlan["fetch"] {
  // If the LDD calls a Lage closed and no number is lacking, it must have judged one of the reports differently.
  if (lacking.length === 0) return listed?.state === "closed" && !held.closed ? "all" : undefined;
  return held.reports.length === 0 || lacking.length > MAX_NUMBERS_TO_FETCH ? "all" : lacking;
}

/** `listed` is the LDD's answer about this very Lage, and is undefined if the LDD did not list it. */
export function planCatchUp(held: HeldLage, listed: Listing | undefined): CatchUpPlan {
  const heldNumbers = held.reports.filter(({ isListable }) => isListable).map(({ number }) => number);
  const { toFetch, toHandIn } = compareNumbers(heldNumbers, listed?.numbers ?? []);
  const lackingThere = new Set(toHandIn);
  const plan: CatchUpPlan = { fetch: whatToFetch(held, listed, [...new Set(toFetch)]), handIn: [], archived: [] };
  for (const { number, isListable, proof } of held.reports) {
    if (!proof) continue;
    const listTells = isListable && (listed !== undefined || !held.left);
    if (listTells && !lackingThere.has(number)) {
      // A report that is due was not confirmed to its sender, so the list may show another one of the same number.
      if (proof.state === "unconfirmed" || proof.state === "handedIn") plan.archived.push(proof.id);
    } else if (proof.state === "unconfirmed" || (proof.state === "archived" && listTells)) {
      plan.handIn.push(proof.id);
    }
  }
  return plan;
}
