/**
 * Sealing turns a parcel into an envelope, which nodes can route but cannot read, alter or forge.
 * ../inbound/envelope-opener.ts and ../inbound/parcel-check.ts undo and check these steps:
 *
 * 1. Sign the parcel. One statement lists the sender, the destination, the group's record, and each message's digest
 *    and deadline. Since it holds digests and not texts, one message and the statement are a proof that a third party,
 *    such as the LDD, can check without the parcel's other messages.
 * 2. Encrypt. The plaintext is one line of JSON with that signature, followed by one line for each message. It is
 *    encrypted once with a content key (AES-256-GCM), however many recipients there are. The content key is wrapped
 *    (ECDH-ES) for each reader, that is, for each recipient's Lagemodul.
 * 3. Sign the envelope. This signature covers the ciphertext and the fields that travel in clear, so a node cannot
 *    change the recipients or message ids unnoticed.
 *
 * Receipts are sealed by steps 2 and 3 alone.
 *
 * Wrapping costs a key agreement for each reader, so a content key is reused for a while. It is replaced as soon as the
 * readers or the group's members change, or a removed member could read later messages. Every envelope carries the
 * wrapped keys all the same, so it can be opened even if all earlier envelopes were lost.
 *
 * Envelopes are not stored. A retransmission is sealed afresh, with the keys that the register holds by then.
 */
import { randomBytes, randomUUID, subtle, type webcrypto } from "node:crypto";
import { CompactEncrypt } from "jose";
import { LRUCache } from "lru-cache";
import { digestOf } from "../../../common/base/text/digest.js";
import { envelopeDigest, LONGEST_TIMEOUT_SECONDS, type Envelope } from "../../../common/protocol/envelope/envelope.js";
import { signStatement, signText, type SigningKey } from "../../../common/protocol/envelope/proof.js";
import type { RegisterEntryRecord } from "../../../common/protocol/records/register-entry.js";
import type { Clock } from "../../clock/clock.js";
import type { LagemodulConfig } from "../../config.js";
import type { Keyring } from "../../register/keyring.js";
import type { Parcel } from "./parcels.js";

type EnvelopeHeader = Pick<Envelope, "sender" | "destination" | "type" | "timeout" | "recipients" | "messageIds">;

interface ContentKey {
  key: webcrypto.CryptoKey;
  wrapped: Envelope["keys"];
}

interface CachedContentKey {
  made: Promise<ContentKey>;
  uses: number;
}

async function newContentKey(readers: RegisterEntryRecord[]): Promise<ContentKey> {
  const raw = randomBytes(32);
  const wrapping = readers.map(async ({ oid, encryptionKey: { kid, jwk } }) => {
    const header = { alg: "ECDH-ES", enc: "A256GCM", kid };
    // A Lagemodul that has published a broken key must not keep a group's message from the other members.
    const jwe = await new CompactEncrypt(raw)
      .setProtectedHeader(header)
      .encrypt({ ...jwk })
      .catch(() => "");
    return { lagemodul: oid, jwe };
  });
  return {
    key: await subtle.importKey("raw", raw, "AES-GCM", false, ["encrypt"]),
    wrapped: await Promise.all(wrapping),
  };
}

export class Sealer {
  private readonly contentKeys: LRUCache<string, CachedContentKey>;

  constructor(
    private readonly keyring: Keyring,
    private readonly clock: Clock,
    private readonly settings: LagemodulConfig["keys"],
  ) {
    const sizeCalculation = (_value: CachedContentKey, key: string): number => key.length;
    this.contentKeys = new LRUCache({
      max: 2000,
      maxSize: 1_000_000,
      sizeCalculation,
      ttl: settings.contentKeySeconds * 1000,
    });
  }

  /** Signs the statement that each message's proof rests on. Deadlines are signed in network time. */
  signParcel({ source, destination, group, messages }: Parcel, key: SigningKey): string {
    const listed = messages.map(({ text, deadline }) => ({
      digest: digestOf(text),
      deadline: this.clock.toNetwork(deadline),
    }));
    return signStatement(key, {
      source,
      destination,
      signedAt: this.clock.now(),
      group: group?.digest,
      messages: listed,
    });
  }

  /** `readers` are the Lagemodule of the parcel's recipients. */
  async sealParcel(parcel: Parcel, readers: RegisterEntryRecord[]): Promise<Envelope> {
    const { source: sender, destination, type, group, recipients, messages } = parcel;
    const key = this.keyring.signingKey;
    const firstLine = {
      signature: this.signParcel(parcel, key),
      group: group?.jws,
      sends: messages.map(({ send }) => send),
    };
    const seconds = Math.ceil((Math.max(...messages.map(({ deadline }) => deadline)) - this.clock.steady()) / 1000);
    const timeout = Math.min(Math.max(seconds, 1), LONGEST_TIMEOUT_SECONDS);
    const header = {
      sender,
      destination,
      type,
      timeout,
      recipients,
      messageIds: messages.map(({ messageId }) => messageId),
    };
    const plaintext = [JSON.stringify(firstLine), ...messages.map(({ text }) => text)].join("\n");
    return this.seal(header, readers, plaintext, group?.digest, key);
  }

  /**
   * Encrypts `plaintext` for the readers and signs the envelope. `membership` is the digest of the group's record, if
   * there is one.
   */
  async seal(
    header: EnvelopeHeader,
    readers: RegisterEntryRecord[],
    plaintext: string,
    membership = "",
    key = this.keyring.signingKey,
  ): Promise<Envelope> {
    const { key: contentKey, wrapped } = await this.contentKey(header, membership, readers);
    const envelope = {
      ...header,
      id: `${header.sender}/${randomUUID()}`,
      time: this.clock.iso(),
      secure: true as const,
      tags: "" as const,
      keys: wrapped,
      payload: await new CompactEncrypt(Buffer.from(plaintext))
        .setProtectedHeader({ alg: "dir", enc: "A256GCM" })
        .encrypt(contentKey),
      signer: key.attestation,
    };
    return { ...envelope, signature: signText(key, "vidal-envelope", envelopeDigest(envelope)) };
  }

  /**
   * A content key serves one sender and destination. It is replaced when the group's record, a reader's key or our own
   * key changes, after `contentKeySeconds`, and after `contentKeyUses` envelopes.
   */
  private contentKey(
    { sender, destination }: EnvelopeHeader,
    membership: string,
    readers: RegisterEntryRecord[],
  ): Promise<ContentKey> {
    const readerKeys = readers.map(({ oid, encryptionKey: { kid, jwk } }) => `${oid}:${kid}:${jwk.x}`);
    const cacheKey = [sender, destination, membership, this.keyring.encryptionKey.kid, ...readerKeys].join(" ");
    let current = this.contentKeys.get(cacheKey);
    if (!current || current.uses >= this.settings.contentKeyUses) {
      current = { made: newContentKey(readers), uses: 0 };
      this.contentKeys.set(cacheKey, current);
    }
    current.uses++;
    return current.made;
  }
}
