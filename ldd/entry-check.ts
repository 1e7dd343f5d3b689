import { LRUCache } from "lru-cache";
import { verifyGroup, verifySigner, verifyStatement, type Signer, type Statement } from "../common/envelope/proof.js";
import { VidalError } from "../common/errors/error.js";
import type { Trust } from "../common/pki/trust.js";
import type { GroupRecord } from "../common/records/group.js";
import { digestOf } from "../common/text/digest.js";
import { messageIn, proofIn, type Entry } from "./entry.js";

const OF_THE_OWN_LAGEMODUL = ["transport_layer_messages", "vidal_system"];

/** Remembers by digest, so the cache stays small however long the texts are. */
async function cached<T extends object>(cache: LRUCache<string, T>, key: string, find: () => Promise<T>): Promise<T> {
  const digest = digestOf(key);
  const value = cache.get(digest) ?? (await find());
  cache.set(digest, value);
  return value;
}

/** Checks the senders' proofs of many entries, and each signature that they share only once. */
export class EntryCheck {
  private readonly signers = new LRUCache<string, Signer>({ max: 500 });
  private readonly statements = new LRUCache<string, Statement>({ max: 100 });
  private readonly groups = new LRUCache<string, { record?: GroupRecord }>({ max: 200 });

  constructor(
    private readonly trust: Trust,
    private readonly archive: string,
  ) {}

  /** Throws unless the entry was signed by its sender and addressed to this archive. Returns who signed. */
  async verify(entry: Entry): Promise<Signer | undefined> {
    const { trust } = this;
    const { source, destinations, payload } = messageIn(entry);
    const proof = proofIn(entry);
    if (!proof) {
      if (OF_THE_OWN_LAGEMODUL.includes(payload.appId)) return undefined;
      throw new VidalError("UNTRUSTED", "It lacks its sender's signature.");
    }
    const signer = await cached(this.signers, proof.signer, () => verifySigner(trust, proof.signer));
    const statement = await cached(this.statements, [proof.signature, proof.signer, proof.group].join(" "), () =>
      verifyStatement(signer, proof.signature, proof.group),
    );
    const { destination } = statement;
    const digest = digestOf(proof.message);
    const isListed = statement.messages.some((listed) => listed.digest === digest);
    if (!isListed || source !== statement.source || destinations[0] !== destination) {
      throw new VidalError("UNTRUSTED", "The message is not the one that its sender signed.");
    }
    const { record } = await cached(this.groups, `${destination} ${proof.group}`, async () => ({
      record: await verifyGroup(trust, destination, proof.group),
    }));
    if (!(record?.members ?? [destination]).includes(this.archive)) {
      throw new VidalError("UNTRUSTED", `The message was not addressed to ${this.archive}.`);
    }
    return signer;
  }
}
