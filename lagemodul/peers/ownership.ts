import { isWithin } from "../../common/protocol/address/oid.js";

interface Claim {
  oid: string;
  subtrees: string[];
}

/** The roots of all that a peer may speak for: its own OID, and the subtrees that are configured for it. */
export function subtreesOf({ oid, subtrees }: Claim): string[] {
  return [...new Set([oid, ...subtrees])];
}

/** The peer whose subtree holds this OID. If one peer's subtree lies within another's, the inner one wins. */
export function claimantOf<P extends Claim>(peers: P[], oid: string): P | undefined {
  let best: { peer: P; length: number } | undefined;
  for (const peer of peers) {
    for (const subtree of subtreesOf(peer)) {
      if (isWithin(oid, subtree) && subtree.length > (best?.length ?? 0)) best = { peer, length: subtree.length };
    }
  }
  return best?.peer;
}
