import { createPrivateKey, X509Certificate, type KeyObject } from "node:crypto";
// In Node 20, `toLegacyObject` leaves node:tls without `createSecureContext` unless that module was loaded first.
import "node:tls";
import { isWithin } from "../address/oid.js";
import { readNamedFile, type TlsFiles } from "../../base/config/config-file.js";
import { VidalError } from "../../base/errors.js";

export const CERTIFICATE_ROLES = ["node", "broker", "lagemodul", "participant", "admin"] as const;
export type CertificateRole = (typeof CERTIFICATE_ROLES)[number];

/** What a certificate of our CA says about its holder. Times are milliseconds since 1970. */
export interface Identity {
  oid: string;
  role: CertificateRole;
  name: string;
  /** The holder's OID, and any foreign subtrees for which it is the gateway. */
  subtrees: string[];
  /**
   * When the certificate was issued, which puts the certificates of one holder in order. It is read from the serial
   * number, since `notBefore` is set back a day for the sake of slow clocks.
   */
  issuedAt: number;
  notBefore: number;
  notAfter: number;
}

/** Whether the certificate's holder may act for this OID. */
export function speaksFor(identity: Pick<Identity, "subtrees">, oid: string): boolean {
  return identity.subtrees.some((subtree) => isWithin(oid, subtree));
}

function oidsIn(certificate: X509Certificate): string[] {
  // Node quotes any name that holds a comma, so splitting at commas cannot turn one name into two.
  const names = (certificate.subjectAltName ?? "").split(", ");
  return names.flatMap((name) => /^URI:urn:oid:([0-9.]+)$/.exec(name)?.[1] ?? []);
}

export function parseCertificate(bytes: Buffer | string, what: string): X509Certificate {
  try {
    return new X509Certificate(bytes);
  } catch {
    throw new VidalError("UNTRUSTED", `${what} is no certificate. Use the PEM file that "vidal ca" wrote.`);
  }
}

/**
 * Checks certificates against the network's CA certificate, which is the only thing that anyone has to trust. That
 * certificate also names the root OID.
 */
export class Trust {
  readonly rootOid: string;
  private readonly ca: X509Certificate;

  constructor(caPem: Buffer | string) {
    this.ca = parseCertificate(caPem, "The CA file");
    const [rootOid] = oidsIn(this.ca);
    if (!this.ca.ca || !rootOid) {
      throw new VidalError("UNTRUSTED", `The CA file is no VIDaL CA. Use the ca.crt that "vidal ca init" wrote.`);
    }
    this.rootOid = rootOid;
  }

  /**
   * Checks the CA's signature and returns the holder. The caller must check the dates, since old proofs outlive their
   * certificates.
   */
  identify(certificate: X509Certificate): Identity {
    const subtrees = oidsIn(certificate);
    const { CN: name, OU } = certificate.toLegacyObject().subject ?? {};
    const role = CERTIFICATE_ROLES.find((known) => known === OU);
    if (!certificate.verify(this.ca.publicKey) || !subtrees[0] || !role) {
      throw new VidalError(
        "UNTRUSTED",
        `The certificate is not from this network's CA. Get one with "vidal ca request".`,
      );
    }
    return {
      oid: subtrees[0],
      role,
      name: String(name),
      subtrees,
      issuedAt: parseInt(certificate.serialNumber.slice(2, 14), 16),
      notBefore: Date.parse(certificate.validFrom),
      notAfter: Date.parse(certificate.validTo),
    };
  }
}

/** A service's own certificate and key, checked against each other and the CA. */
export interface Credentials {
  trust: Trust;
  identity: Identity;
  certificate: X509Certificate;
  privateKey: KeyObject;
  pem: { ca: Buffer; cert: Buffer; key: Buffer };
}

export function loadCredentials(files: TlsFiles, role: CertificateRole): Credentials {
  const refuse = (reason: string): never => {
    throw new VidalError("INVALID_CONFIGURATION", reason);
  };
  const pem = {
    ca: readNamedFile(files.ca, "the CA certificate"),
    cert: readNamedFile(files.cert, "the certificate"),
    key: readNamedFile(files.key, "the private key"),
  };
  const trust = new Trust(pem.ca);
  const certificate = parseCertificate(pem.cert, files.cert);
  const identity = trust.identify(certificate);
  let privateKey: KeyObject;
  try {
    privateKey = createPrivateKey(pem.key);
  } catch {
    return refuse(`${files.key} is no private key. Use the .key file that "vidal ca request" wrote.`);
  }
  if (!certificate.checkPrivateKey(privateKey)) {
    refuse(`${files.key} is not the key of ${files.cert}. Use the key that was made with this certificate's request.`);
  }
  if (identity.role !== role) {
    refuse(`${files.cert} has the role "${identity.role}". Request a certificate with --role ${role}.`);
  }
  if (Date.now() > identity.notAfter || Date.now() < identity.notBefore) {
    refuse(
      `${files.cert} is valid from ${certificate.validFrom} to ${certificate.validTo}, and this machine's clock says ${new Date().toISOString()}. Set the clock, or renew the certificate with "vidal ca request".`,
    );
  }
  return { trust, identity, certificate, privateKey, pem };
}

/** Shortens text to the 64 characters that the name in a certificate can hold. */
export const certificateName = (text: string): string => [...text].slice(0, 64).join("");
