import { createPrivateKey, randomUUID, type JsonWebKey, type KeyObject } from "node:crypto";
import type { Store } from "../../common/base/storage/store.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { attestSigningKey, type SigningKey } from "../../common/protocol/envelope/proof.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { PublicJwk, RegisterEntryRecord } from "../../common/protocol/records/register-entry.js";
import { newMessageKey } from "./message-key.js";

/** A replaced key is kept for at least this long, because a sender that was cut off may still encrypt for it. */
const KEEP_REPLACED_MS = 30 * DAY_MS;

interface KeyRow {
  kid: string;
  encryption: string;
  signing: string;
  createdAt: number;
}

function newPrivateJwk(): string {
  return JSON.stringify(newMessageKey().export({ format: "jwk" }));
}

function privateKeyOf(json: string): KeyObject {
  return createPrivateKey({ key: JSON.parse(json) as JsonWebKey, format: "jwk" });
}

function publicJwkOf(json: string): PublicJwk {
  const { kty, crv, x, y } = JSON.parse(json) as PublicJwk;
  return { kty, crv, x, y };
}

/**
 * The Lagemodul's keys for signing and decrypting messages. They are made here, and their private halves never leave
 * its store.
 */
export class Keyring {
  signingKey!: SigningKey;
  encryptionKey!: RegisterEntryRecord["encryptionKey"];
  createdAt = 0;
  private decryptionKeys = new Map<string, KeyObject>();

  private constructor(
    private readonly store: Store,
    private readonly credentials: Credentials,
  ) {}

  static async open(store: Store, credentials: Credentials): Promise<Keyring> {
    const keyring = new Keyring(store, credentials);
    if (store.get("SELECT 1 FROM keys")) await keyring.load();
    else await keyring.rotate();
    return keyring;
  }

  decryptionKey(kid: string | undefined): KeyObject | undefined {
    return this.decryptionKeys.get(kid ?? "");
  }

  /**
   * Makes new keys. They are on disk before they are used or published, so that a crash cannot lose a key that a sender
   * uses.
   */
  async rotate(): Promise<void> {
    const values = [randomUUID(), newPrivateJwk(), newPrivateJwk(), Date.now()];
    await this.store.write((tx) => {
      tx.run("INSERT INTO keys VALUES (?, ?, ?, ?)", ...values);
      const replacedLongAgo = "SELECT max(rowid) FROM keys WHERE created_at < ?";
      tx.run(`DELETE FROM keys WHERE rowid < (${replacedLongAgo})`, Date.now() - KEEP_REPLACED_MS);
    });
    await this.load();
  }

  private async load(): Promise<void> {
    const rows = this.store.all<KeyRow>(
      "SELECT kid, encryption, signing, created_at AS createdAt FROM keys ORDER BY rowid",
    );
    const { kid, encryption, signing, createdAt } = rows.at(-1)!;
    const attestation = await attestSigningKey(this.credentials, publicJwkOf(signing));
    this.decryptionKeys = new Map(rows.map((row) => [row.kid, privateKeyOf(row.encryption)]));
    this.signingKey = { privateKey: privateKeyOf(signing), attestation };
    this.encryptionKey = { kid, jwk: publicJwkOf(encryption) };
    this.createdAt = createdAt;
  }
}
