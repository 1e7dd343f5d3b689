import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import { parseCertificate, Trust, type Credentials, type Identity } from "../../common/protocol/pki/trust.js";
import type { CertificateFields } from "./stand-ins/crypto.js";

const bytesOf = (fields: CertificateFields): Buffer => Buffer.from(JSON.stringify(fields));

const ca = bytesOf({ name: "CA", role: "ca", oids: [DEFAULT_ROOT_OID], issuedAt: 0 });
export const trust = new Trust(ca);

/** Issues one of the stand-in certificates of stand-ins/crypto.ts. */
export function issueCredentials(fields: CertificateFields): Credentials {
  const cert = bytesOf(fields);
  const certificate = parseCertificate(cert, fields.name);
  const identity = trust.identify(certificate);
  return { trust, identity, certificate, privateKey: certificate.publicKey, pem: { ca, cert, key: cert } };
}

const holders = new WeakMap<Buffer, Identity>();

export function holderOf(cert: Buffer): Identity {
  if (!holders.has(cert)) holders.set(cert, trust.identify(parseCertificate(cert, "A certificate")));
  return holders.get(cert)!;
}
