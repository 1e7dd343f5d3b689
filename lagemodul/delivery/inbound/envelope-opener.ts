import { subtle, type webcrypto } from "node:crypto";
import { compactDecrypt, decodeProtectedHeader } from "jose";
import { LRUCache } from "lru-cache";
import { VidalError } from "../../../common/base/errors.js";
import { envelopeDigest, type Envelope } from "../../../common/protocol/envelope/envelope.js";
import {
  verifyDestinationGroup,
  verifySigner,
  verifyText,
  type VerifiedSigner,
} from "../../../common/protocol/envelope/proof.js";
import { speaksFor, type Credentials } from "../../../common/protocol/pki/trust.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import type { GroupRecord } from "../../../common/protocol/records/group.js";
import type { Clock } from "../../clock/clock.js";
import type { Keyring } from "../../register/keyring.js";

const CACHE = {
  max: 2000,
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: (_value: unknown, key: string) => key.length + 1,
};
const untrusted = (reason: string): VidalError => new VidalError("UNTRUSTED", reason);

async function cached<T extends object>(cache: LRUCache<string, T>, key: string, make: () => Promise<T>): Promise<T> {
  const value = cache.get(key) ?? (await make());
  cache.set(key, value);
  return value;
}

/**
 * Verifies and decrypts envelopes, which ../outbound/sealer.ts describes. It relies on the CA's certificate alone, and
 * on nothing that a node says.
 */
export class EnvelopeOpener {
  private readonly signers = new LRUCache<string, VerifiedSigner>(CACHE);
  private readonly contentKeys = new LRUCache<string, webcrypto.CryptoKey>(CACHE);
  private readonly groups = new LRUCache<string, { group: GroupRecord | undefined }>(CACHE);

  constructor(
    private readonly credentials: Credentials,
    private readonly keyring: Keyring,
    private readonly directory: Directory,
    private readonly clock: Clock,
  ) {}

  async open(envelope: Envelope): Promise<{ signer: VerifiedSigner; plaintext: string }> {
    const signer = await cached(this.signers, envelope.signer, () =>
      verifySigner(this.credentials.trust, envelope.signer),
    );
    const { identity } = signer;
    // Revocation and expiry are checked for every envelope, because the signer may have come from the cache.
    if (this.directory.isRevoked(identity)) throw untrusted(`The certificate of ${identity.oid} is revoked.`);
    if (identity.notAfter < this.clock.now())
      throw untrusted(`The certificate of ${identity.oid} has expired. Renew it.`);
    if (!speaksFor(identity, envelope.sender)) throw untrusted(`${identity.oid} may not send as ${envelope.sender}.`);
    const [signed, plaintext] = await Promise.all([
      verifyText(signer, "vidal-envelope", envelope.signature),
      this.decrypt(envelope).catch(() => undefined),
    ]);
    if (signed !== envelopeDigest(envelope)) throw untrusted("The envelope was altered on its way.");
    if (plaintext === undefined) throw untrusted("The recipient's Lagemodul holds no key that decrypts it.");
    return { signer, plaintext };
  }

  /** Verifies the group record that came with a parcel. The result is undefined for a single recipient. */
  async verifiedGroup(destination: string, jws: string | undefined): Promise<GroupRecord | undefined> {
    const verify = async (): Promise<{ group: GroupRecord | undefined }> => ({
      group: await verifyDestinationGroup(this.credentials.trust, destination, jws),
    });
    return (await cached(this.groups, `${destination} ${jws}`, verify)).group;
  }

  private async decrypt({ keys, payload }: Envelope): Promise<string> {
    const wrapped = keys.find(({ lagemodul }) => lagemodul === this.credentials.identity.oid)?.jwe ?? "";
    const key = await cached(this.contentKeys, wrapped, async () => {
      const options = { keyManagementAlgorithms: ["ECDH-ES"], contentEncryptionAlgorithms: ["A256GCM"] };
      const privateKey = this.keyring.decryptionKey(decodeProtectedHeader(wrapped).kid)!;
      const { plaintext } = await compactDecrypt(wrapped, privateKey, { ...options, maxDecompressedLength: 0 });
      return subtle.importKey("raw", plaintext, "AES-GCM", false, ["decrypt"]);
    });
    const options = {
      keyManagementAlgorithms: ["dir"],
      contentEncryptionAlgorithms: ["A256GCM"],
      maxDecompressedLength: 0,
    };
    return Buffer.from((await compactDecrypt(payload, key, options)).plaintext).toString();
  }
}
