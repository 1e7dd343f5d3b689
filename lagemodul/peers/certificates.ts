import { X509Certificate } from "node:crypto";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import type { PeerSettings } from "../config.js";

const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** The certificates in a peer's `ca` file, which may be PEM or DER. */
export function issuersOf({ oid, ca }: PeerSettings): X509Certificate[] {
  if (ca === undefined) return [];
  const bytes = readNamedFile(ca, `the "ca" of peer ${oid}`);
  try {
    return (bytes.toString().match(PEM) ?? [bytes]).map((each) => new X509Certificate(each));
  } catch {
    throw new VidalError("INVALID_CONFIGURATION", `peers: ${ca} is no certificate. Ask ${oid} for its CA's PEM file.`);
  }
}

/**
 * Says why a client certificate that TLS has accepted is not this peer's, or returns undefined if it is. The listener
 * trusts every peer's CA, so the issuer must be checked against this peer's. UCRI2 does not say where a certificate
 * names its OID, so a certificate may name none; if it names any, one must be the peer's.
 */
export function certificateMismatch(
  certificate: X509Certificate,
  issuers: X509Certificate[],
  owns: (oid: string) => boolean,
): string | undefined {
  if (!issuers.some((issuer) => issuer.raw.equals(certificate.raw) || certificate.verify(issuer.publicKey))) {
    return "The client certificate is not from the CA that is configured for this account. Send this UCRM's operator the certificate of its issuer.";
  }
  const names = (certificate.subjectAltName ?? "").split(", ");
  const oids = names.flatMap((name) => /^(?:URI:urn:oid|Registered ID):([0-9.]+)$/.exec(name)?.[1] ?? []);
  if (oids.length === 0 || oids.some(owns)) return undefined;
  return `The client certificate names ${oids[0]}, which is not this account's. Use the two that belong together.`;
}
