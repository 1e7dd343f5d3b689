/** A CA and any number of certificate holders, made in memory. All share one key, since making one takes a second. */
import { createPrivateKey, X509Certificate } from "node:crypto";
import {
  createAuthority,
  createCertificateRequest,
  issueCertificate,
} from "../../common/protocol/pki/certificate-authority.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { testRsaKey } from "../support/rsa-keys.js";

export const KEY = await testRsaKey();
export const AUTHORITY = createAuthority(KEY, "Prüf-CA Nordrhein-Westfalen", "1.2.3", 365);
export const TRUST = new Trust(AUTHORITY.cert);

export function holder(role, oid, { name = role, authority = AUTHORITY, now = Date.now(), days = 30 } = {}) {
  const cert = issueCertificate(
    authority,
    createCertificateRequest(KEY, { name, role, oids: [oid], hosts: ["localhost"] }),
    days,
    now,
  );
  const certificate = new X509Certificate(cert);
  const trust = new Trust(authority.cert);
  const pem = { ca: Buffer.from(authority.cert), cert: Buffer.from(cert), key: Buffer.from(KEY) };
  return { trust, identity: trust.identify(certificate), certificate, privateKey: createPrivateKey(KEY), pem };
}
