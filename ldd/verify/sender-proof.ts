import { LRUCache } from "lru-cache";
import type { Message } from "../../client/message.js";
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import {
  verifyDestinationGroup,
  verifySigner,
  verifyStatement,
  type VerifiedSigner,
  type ProofStatement,
} from "../../common/protocol/envelope/proof.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import type { GroupRecord } from "../../common/protocol/records/group.js";
import { digestOfPart, messageIn, proofIn, type NewEntry, type SharedPart } from "../archive/entry.js";

/**
 * The LDD's own Lagemodul writes messages of these applications, such as statuses and notices, without signing them.
 */
const UNSIGNED_APPLICATIONS = ["transport_layer_messages", "vidal_system"];

/** Returns the cached value, or finds and caches it. The keys are digests, so a cache stays small. */
async function cached<T extends object>(cache: LRUCache<string, T>, key: string, find: () => Promise<T>): Promise<T> {
  const value = cache.get(key) ?? (await find());
  cache.set(key, value);
  return value;
}

/** Verifies the senders' proofs of many entries. A signature that several entries share is verified only once. */
export class SenderProofVerifier {
  private readonly signers = new LRUCache<string, VerifiedSigner>({ max: 500 });
  private readonly statements = new LRUCache<string, ProofStatement>({ max: 100 });
  private readonly groups = new LRUCache<string, { record?: GroupRecord }>({ max: 200 });

  constructor(
    private readonly trust: Trust,
    private readonly lddOid: string,
  ) {}

  /**
   * Throws unless the entry was signed by its sender and addressed to this LDD. It returns the signer, or undefined for
   * a system message, which needs no signature.
   */
  async verify(entry: NewEntry, message: Message = messageIn(entry)): Promise<VerifiedSigner | undefined> {
    const { trust } = this;
    const { source, destinations, payload } = message;
    const proof = proofIn(entry);
    if (!proof) {
      if (UNSIGNED_APPLICATIONS.includes(payload.appId)) return undefined;
      throw new VidalError("UNTRUSTED", "It lacks its sender's signature.");
    }
    const keyOf = (...parts: SharedPart[]): string => parts.map((part) => digestOfPart(entry, part)).join(" ");
    const signer = await cached(this.signers, keyOf("signer"), () => verifySigner(trust, proof.signer));
    const statement = await cached(this.statements, keyOf("signature", "signer", "group"), () =>
      verifyStatement(signer, proof.signature, proof.group),
    );
    const { destination } = statement;
    const digest = digestOf(proof.message);
    const isListed = statement.messages.some((listed) => listed.digest === digest);
    if (!isListed || source !== statement.source || destinations[0] !== destination) {
      throw new VidalError("UNTRUSTED", "The message is not the one that its sender signed.");
    }
    const { record } = await cached(this.groups, `${destination} ${keyOf("group")}`, async () => ({
      record: await verifyDestinationGroup(trust, destination, proof.group),
    }));
    if (!(record?.members ?? [destination]).includes(this.lddOid)) {
      throw new VidalError("UNTRUSTED", `The message was not addressed to ${this.lddOid}.`);
    }
    return signer;
  }
}
