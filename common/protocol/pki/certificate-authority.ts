/** Makes the CA, certificate requests and certificates. */
import { createPublicKey, generateKeyPair, randomBytes, sign, verify, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { promisify } from "node:util";
import forge from "node-forge";
import { isGroupOid, isOid } from "../address/oid.js";
import { VidalError } from "../../base/errors.js";
import { DAY_MS } from "../../base/time/units.js";
import { CERTIFICATE_ROLES, Trust, type CertificateRole } from "./trust.js";

const KEY_BITS = 3072;
const NAME_TYPE = { dns: 2, uri: 6, ip: 7 };

export interface CertificateSubject {
  name: string;
  role: CertificateRole;
  /** The holder's OID first, then any foreign subtrees it may speak for. */
  oids: string[];
  /** The host names and addresses under which the holder serves TLS. */
  hosts: string[];
}

export interface CertificateAuthority {
  cert: string;
  key: string;
}

interface AltName {
  type: number;
  value?: string;
  ip?: string;
}

export async function generateRsaKey(): Promise<string> {
  const { privateKey } = await promisify(generateKeyPair)("rsa", { modulusLength: KEY_BITS });
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

function publicKeyOf(key: string): forge.pki.rsa.PublicKey {
  return forge.pki.publicKeyFromPem(createPublicKey(key).export({ type: "spki", format: "pem" }).toString());
}

/**
 * The name fields are marked as UTF-8, since node-forge would otherwise write a PrintableString, which has no umlauts.
 */
function nameFields(name: string, unit: string): forge.pki.CertificateField[] {
  const valueTagClass = forge.asn1.Type.UTF8 as number as forge.asn1.Class;
  return [
    { name: "commonName", value: name, valueTagClass },
    { name: "organizationalUnitName", value: unit, valueTagClass },
  ];
}

function fieldOf(holder: { subject: { getField(name: string): unknown } }, shortName: string): string {
  return forge.util.decodeUtf8((holder.subject.getField(shortName) as { value: string } | null)?.value ?? "");
}

function altNames({ oids, hosts }: Pick<CertificateSubject, "oids" | "hosts">): { name: string; altNames: AltName[] } {
  return {
    name: "subjectAltName",
    altNames: [
      ...oids.map((oid) => ({ type: NAME_TYPE.uri, value: `urn:oid:${oid}` })),
      ...hosts.map((host) => (isIP(host) ? { type: NAME_TYPE.ip, ip: host } : { type: NAME_TYPE.dns, value: host })),
    ],
  };
}

export function checkSubject({ name, role, oids, hosts }: CertificateSubject): void {
  const refuse = (reason: string): never => {
    throw new VidalError("INVALID_REQUEST", reason);
  };
  if (!/^\P{Cc}{1,64}$/u.test(name)) refuse("The name must be one line of 1 to 64 characters.");
  if (!CERTIFICATE_ROLES.includes(role)) refuse(`The role must be one of ${CERTIFICATE_ROLES.join(", ")}.`);
  if (oids.length === 0 || !oids.every(isOid)) refuse("Each OID must be numbers joined by dots.");
  if (!hosts.every((host) => isIP(host) || /^[a-z0-9.-]{1,253}$/i.test(host))) {
    refuse("Each host must be a DNS name or an IP address, with no scheme or port.");
  }
}

function newCertificate(publicKey: forge.pki.PublicKey, days: number, now: number): forge.pki.Certificate {
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = publicKey;
  // The leading 01 keeps the serial number positive. The time after it is read back as `Identity.issuedAt`.
  certificate.serialNumber = `01${now.toString(16).padStart(12, "0")}${randomBytes(10).toString("hex")}`;
  certificate.validity.notBefore = new Date(now - DAY_MS);
  certificate.validity.notAfter = new Date(now + days * DAY_MS);
  return certificate;
}

/** node-forge lays out the bytes to be signed, but node:crypto signs them, since it needs a hundredth of the time. */
function signWith(key: string, document: Pick<forge.pki.Certificate, "sign">): void {
  let bytes = "";
  const collector = {
    algorithm: "sha256",
    update: (part: string): void => {
      bytes += part;
    },
  };
  const signer = { sign: (): string => sign("sha256", Buffer.from(bytes, "binary"), key).toString("binary") };
  document.sign(signer as unknown as forge.pki.rsa.PrivateKey, collector as unknown as forge.md.MessageDigest);
}

function signedPem(certificate: forge.pki.Certificate, key: string): string {
  signWith(key, certificate);
  return forge.pki.certificateToPem(certificate);
}

export function createAuthority(
  key: string,
  name: string,
  rootOid: string,
  days: number,
  now = Date.now(),
): CertificateAuthority {
  checkSubject({ name, role: "admin", oids: [rootOid], hosts: [] });
  const certificate = newCertificate(publicKeyOf(key), days, now);
  certificate.setSubject(nameFields(name, "ca"));
  certificate.setIssuer(nameFields(name, "ca"));
  certificate.setExtensions([
    { name: "basicConstraints", cA: true, pathLenConstraint: 0, critical: true },
    { name: "keyUsage", keyCertSign: true, critical: true },
    { name: "subjectKeyIdentifier" },
    altNames({ oids: [rootOid], hosts: [] }),
  ]);
  return { key, cert: signedPem(certificate, key) };
}

export function createCertificateRequest(key: string, subject: CertificateSubject): string {
  checkSubject(subject);
  const request = forge.pki.createCertificationRequest();
  request.publicKey = publicKeyOf(key);
  request.setSubject(nameFields(subject.name, subject.role));
  request.setAttributes([{ name: "extensionRequest", extensions: [altNames(subject)] }]);
  signWith(key, request);
  return forge.pki.certificationRequestToPem(request);
}

function parseRequest(pem: string): { subject: CertificateSubject; publicKey: forge.pki.PublicKey } {
  const request = forge.pki.certificationRequestFromPem(pem);
  const { certificationRequestInfo } = request as unknown as { certificationRequestInfo: forge.asn1.Asn1 };
  const signedBytes = Buffer.from(forge.asn1.toDer(certificationRequestInfo).getBytes(), "binary");
  const key = createPublicKey(forge.pki.publicKeyToPem(request.publicKey!));
  if ((key.asymmetricKeyDetails?.modulusLength ?? 0) < KEY_BITS) throw new Error("short key");
  if (!verify("sha256", signedBytes, key, Buffer.from(request.signature as string, "binary")))
    throw new Error("forged");
  const extensions = (request.getAttribute({ name: "extensionRequest" })?.extensions ?? []) as {
    altNames?: AltName[];
  }[];
  const names = extensions.flatMap((extension) => extension.altNames ?? []);
  const subject = {
    name: fieldOf(request, "CN"),
    role: fieldOf(request, "OU") as CertificateRole,
    oids: names.filter(({ type }) => type === NAME_TYPE.uri).map(({ value = "" }) => value.replace("urn:oid:", "")),
    hosts: names.filter(({ type }) => type !== NAME_TYPE.uri).map(({ ip, value = "" }) => ip ?? value),
  };
  return { subject, publicKey: request.publicKey! };
}

/** Checks a certificate request's own signature, and returns what it asks for. */
export function readCertificateRequest(pem: string): ReturnType<typeof parseRequest> {
  let request: ReturnType<typeof parseRequest>;
  try {
    request = parseRequest(pem);
  } catch {
    throw new VidalError(
      "UNTRUSTED",
      `This is no intact request for an RSA-${KEY_BITS} key. Make a new one with "vidal ca request".`,
    );
  }
  checkSubject(request.subject);
  return request;
}

/**
 * Issues a certificate for a request. Only the key, name, role, OIDs and hosts are taken from the request. The CA sets
 * every other extension.
 */
export function issueCertificate(
  authority: CertificateAuthority,
  requestPem: string,
  days: number,
  now = Date.now(),
): string {
  const { subject, publicKey } = readCertificateRequest(requestPem);
  const { rootOid } = new Trust(authority.cert);
  if (subject.oids.some((oid) => isGroupOid(rootOid, oid))) {
    throw new VidalError("INVALID_REQUEST", `OIDs beneath ${rootOid}.2 name groups. Request one beneath ${rootOid}.1.`);
  }
  const ca = forge.pki.certificateFromPem(authority.cert);
  const certificate = newCertificate(publicKey, days, now);
  certificate.setSubject(nameFields(subject.name, subject.role));
  certificate.setIssuer(nameFields(fieldOf(ca, "CN"), "ca"));
  certificate.setExtensions([
    { name: "basicConstraints", cA: false, critical: true },
    { name: "keyUsage", digitalSignature: true, keyEncipherment: true, critical: true },
    { name: "extKeyUsage", clientAuth: true, serverAuth: subject.hosts.length > 0 },
    { name: "subjectKeyIdentifier" },
    { name: "authorityKeyIdentifier", keyIdentifier: ca.generateSubjectKeyIdentifier().getBytes() },
    altNames(subject),
  ]);
  const pem = signedPem(certificate, authority.key);
  if (!new X509Certificate(pem).verify(new X509Certificate(authority.cert).publicKey)) {
    throw new VidalError("INVALID_CONFIGURATION", "ca.key is not the key of ca.crt. Use the two files of one CA.");
  }
  return pem;
}
