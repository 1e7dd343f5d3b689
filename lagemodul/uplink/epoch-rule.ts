/** Decides whether a Lagemodul that meets another instance's claim takes over or stands back. */
import { supersedes, type EpochClaim, type SignedClaim } from "../../common/protocol/link/epoch-claim.js";
import { nextVersion } from "../../common/protocol/records/record.js";

export interface OwnStanding {
  instance: string;
  /** When this instance's certificate was issued. */
  issuedAt: number;
  /** The latest claim that this instance has signed, if any. */
  claim: EpochClaim | undefined;
  /** Whether an operator has ordered this instance to take over, and it has not signed that claim yet. */
  ordered: boolean;
}

/**
 * `rival` is the best claim that a node knows, or its holder's answer to our challenge. The result `keep` means that our
 * own claim is good enough.
 *
 * An instance gives way only to one that has proved to be running. A claim alone may be that of our own last run, from
 * before a crash, a restore or a reinstall, and a hostile node can replay such a claim at any time.
 */
export function decideEpoch(own: OwnStanding, rival: SignedClaim | undefined): "keep" | "claim" | "standBack" {
  if (own.ordered) return "claim";
  if (!rival) return own.claim ? "keep" : "claim";
  if (own.claim && !supersedes(rival.claim, own.claim)) return "keep";
  // A newer certificate wins, as in the register, so that the holder of a stolen older key cannot make its owner stand back.
  if (rival.signer.issuedAt < own.issuedAt) return "claim";
  // An operator's order holds even if the chosen instance is away now. It must name this instance, since an order that
  // is merely unknown here may be that of our own last run, which the first node that we asked had missed.
  const { displaced, orderedEpoch, challenger } = rival.claim;
  const isDisplaced = displaced === own.instance && orderedEpoch > (own.claim?.orderedEpoch ?? 0);
  const isRunning = challenger === own.instance;
  return isDisplaced || isRunning ? "standBack" : "claim";
}

/** The claim that supersedes both our own and the rival's. */
export function nextClaim(own: OwnStanding, rival: EpochClaim | undefined, host: string): EpochClaim {
  const { instance, claim, ordered } = own;
  const epoch = nextVersion(Math.max(claim?.epoch ?? 0, rival?.epoch ?? 0));
  if (ordered) return { epoch, orderedEpoch: epoch, displaced: rival?.instance ?? claim?.displaced, instance, host };
  const withLatestOrder = (rival?.orderedEpoch ?? 0) > (claim?.orderedEpoch ?? 0) ? rival : claim;
  const { orderedEpoch = 0, displaced } = withLatestOrder ?? {};
  return { epoch, orderedEpoch, displaced, instance, host };
}
