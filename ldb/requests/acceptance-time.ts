import { decodeJwt } from "jose";
import { LRUCache } from "lru-cache";
import type { Message } from "../../client/index.js";
import type { ProofStatement } from "../../common/protocol/envelope/proof.js";
import { digestOf } from "../../common/base/text/digest.js";

/** One signature serves a run of messages. */
const statements = new LRUCache<string, ProofStatement>({
  max: 64,
  memoMethod: (jws) => decodeJwt<ProofStatement>(jws),
});

/**
 * When the sender's Lagemodul accepted a message, by the network's clock. Unlike `sentDate`, the sender cannot choose
 * it. It comes from the signed deadline in the proof, which the own Lagemodul has verified.
 */
export function acceptanceTimeOf({ proof, timeout }: Message, now: number): number {
  if (!proof) return now;
  const { signedAt, messages } = statements.memo(proof.signature);
  const digest = digestOf(proof.message);
  const deadline = messages.find((listed) => listed.digest === digest)?.deadline ?? Infinity;
  return Math.min(signedAt, deadline - timeout * 1000);
}
