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
  // An operator has chosen the other instance while this one was running. That holds even if the other is away now.
  if (own.claim && rival.claim.orderedEpoch > own.claim.orderedEpoch) return "standBack";
  // A newer certificate wins, as in the register, so that the holder of a stolen older key cannot keep its owner out.
  const isRunning = rival.claim.challenger === own.instance;
  return isRunning && rival.signer.issuedAt >= own.issuedAt ? "standBack" : "claim";
}

/** The claim that supersedes both our own and the rival's. */
export function nextClaim(own: OwnStanding, rival: EpochClaim | undefined, host: string): EpochClaim {
  const epoch = nextVersion(Math.max(own.claim?.epoch ?? 0, rival?.epoch ?? 0));
  const orderedEpoch = own.ordered ? epoch : Math.max(own.claim?.orderedEpoch ?? 0, rival?.orderedEpoch ?? 0);
  return { epoch, orderedEpoch, instance: own.instance, host };
}
