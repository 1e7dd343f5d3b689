import { decodeJwt } from "jose";
import { LRUCache } from "lru-cache";
import type { Message } from "../../client/index.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { ProofStatement } from "../../common/protocol/envelope/proof.js";

/** Decoded statements, by their signature. All messages of a parcel share one, so it is decoded only once. */
const statements = new LRUCache<string, ProofStatement>({
  max: 64,
  memoMethod: (jws) => decodeJwt<ProofStatement>(jws),
});

/**
 * When the sender's Lagemodul accepted a message, by the network's clock. Unlike `sentDate`, the sender cannot choose
 * this time. It is the signed deadline in the message's proof less the message's timeout, and never later than the
 * signature. The LDB's own Lagemodul has verified the proof.
 */
export function acceptanceTimeOf({ proof, timeout }: Message, now: number): number {
  if (!proof) return now;
  const { signedAt, messages } = statements.memo(proof.signature);
  const digest = digestOf(proof.message);
  const deadline = messages.find((listed) => listed.digest === digest)?.deadline ?? Infinity;
  return Math.min(signedAt, deadline - timeout * 1000);
}
