/**
 * Stands in for the keys, certificates and random numbers of node:crypto. Real keys are slow, and differ from run to
 * run. Here a key is just a name, and a signature is the name of its key, so a wrong or forgotten key is still noticed,
 * but nothing is protected. Hashes are real.
 */
import { runningProcess } from "../scheduler.js";

export * from "node:crypto";

export function randomBytes(count: number): Buffer {
  const { random } = runningProcess()!.scheduler;
  const bytes = Buffer.allocUnsafe(count);
  for (let i = 0; i < count; i++) bytes[i] = random.below(256);
  return bytes;
}

export function randomUUID(): string {
  const hex = randomBytes(15).toString("hex");
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(12, 15)}-8${hex.slice(15, 18)}-${hex.slice(18)}`;
}

/** Both halves of a key pair, and its JWK. `x` is its name. */
export class NamedKey {
  readonly kty = "EC";
  readonly crv = "P-256";
  readonly y = "";

  constructor(readonly x: string) {}

  export(): object {
    return { ...this };
  }
}

export function generateKeyPairSync(): { privateKey: string } {
  return { privateKey: randomBytes(9).toString("base64url") };
}

export function createPrivateKey(from: string | { key: NamedKey }): NamedKey {
  return new NamedKey(typeof from === "string" ? from : from.key.x);
}

export const createPublicKey = createPrivateKey;

export function sign(_hash: string, _data: Buffer, { key }: { key: NamedKey }): Buffer {
  return Buffer.from(key.x);
}

export const subtle = {
  importKey: async (_format: string, raw: Uint8Array) => new NamedKey(Buffer.from(raw).toString("base64url")),
};

export interface CertificateFields {
  name: string;
  role: string;
  oids: string[];
  issuedAt: number;
}

/** A certificate whose bytes are its fields as JSON. It is valid for decades. */
export class X509Certificate {
  readonly ca: boolean;
  readonly subjectAltName: string;
  readonly serialNumber: string;
  readonly publicKey: NamedKey;
  readonly validFrom = "2020-01-01T00:00:00Z";
  readonly validTo = "2060-01-01T00:00:00Z";
  private readonly fields: CertificateFields;

  constructor(readonly raw: Buffer) {
    this.fields = JSON.parse(raw.toString()) as CertificateFields;
    const { name, role, oids, issuedAt } = this.fields;
    this.ca = role === "ca";
    this.subjectAltName = oids.map((oid) => `URI:urn:oid:${oid}`).join(", ");
    this.serialNumber = `01${issuedAt.toString(16).padStart(12, "0")}`;
    this.publicKey = new NamedKey(name);
  }

  toLegacyObject(): object {
    return { subject: { CN: this.fields.name, OU: this.fields.role } };
  }

  verify(): boolean {
    return true;
  }
}
