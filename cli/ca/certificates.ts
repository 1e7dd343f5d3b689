/** Runs `vidal ca` and `vidal password`. Other commands use its functions to write requests and certificates. */
import { existsSync, statSync } from "node:fs";
import { mkdir, readdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { decodeText } from "../../common/base/text/decode.js";
import { agsOf, lagemodulOid } from "../../common/protocol/address/ags.js";
import { isWithin } from "../../common/protocol/address/oid.js";
import * as authority from "../../common/protocol/pki/certificate-authority.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";
import { parseCertificate, Trust, type CertificateRole } from "../../common/protocol/pki/trust.js";
import { writeDurably } from "../files/durable-file.js";
import { printResult, type OutputOptions } from "../output/print.js";

export interface CaInitOptions extends OutputOptions {
  name: string;
  rootOid: string;
  days: number;
}

export interface CaRequestOptions extends OutputOptions {
  role: CertificateRole;
  name: string;
  oid?: string[];
  ags?: string;
  rootOid: string;
  host?: string[];
}

export interface CaSignOptions extends OutputOptions {
  ca: string;
  days: number;
  out?: string;
}

const readPem = (file: string, what: string): string => decodeText(readNamedFile(file, what), file).trim();

function subjectText({ name, role, oids, hosts }: authority.CertificateSubject): string {
  return [`Name:  ${name}`, `Role:  ${role}`, `OIDs:  ${oids.join(", ")}`, `Hosts: ${hosts.join(", ") || "none"}`].join(
    "\n",
  );
}

export async function initAuthority(dir: string, options: CaInitOptions): Promise<void> {
  const files = { cert: join(dir, "ca.crt"), key: join(dir, "ca.key") };
  if (Object.values(files).some(existsSync))
    throw new VidalError("CONFLICT", `${dir} holds a CA already. Choose another folder.`);
  const { key, cert } = authority.createAuthority(
    await authority.generateRsaKey(),
    options.name,
    options.rootOid,
    options.days,
  );
  await mkdir(dir, { recursive: true, mode: 0o700 });
  await writeDurably(files.key, key);
  await writeDurably(files.cert, cert);
  printResult(
    options,
    files,
    `Give ${files.cert} to everyone. Keep ${files.key} away from the nodes: it can issue any identity.`,
  );
}

function oidsFor({ oid, ags, role, rootOid }: CaRequestOptions): string[] {
  if (oid && !ags) return oid;
  if (!oid && role === "lagemodul" && ags && /^\d{8}$/.test(ags)) return [lagemodulOid(rootOid, ags)];
  throw new VidalError(
    "INVALID_REQUEST",
    "Give either --oid, or for a Lagemodul --ags with all eight digits, such as 05162000.",
  );
}

/** Writes a request, for the key in `files.key` if there is one, and otherwise for a new key. */
export async function writeRequest(
  files: { key: string; request: string },
  subject: authority.CertificateSubject,
): Promise<void> {
  const renewing = existsSync(files.key);
  const key = renewing ? readPem(files.key, "the key") : await authority.generateRsaKey();
  const pem = authority.createCertificateRequest(key, subject);
  for (const file of Object.values(files)) await mkdir(dirname(file), { recursive: true });
  if (!renewing) await writeDurably(files.key, key);
  await writeDurably(files.request, pem);
}

export async function requestCertificate(path: string, options: CaRequestOptions): Promise<void> {
  const subject = { name: options.name, role: options.role, oids: oidsFor(options), hosts: options.host ?? [] };
  if (subject.hosts.length === 0 && ["lagemodul", "node", "broker"].includes(subject.role)) {
    throw new VidalError("INVALID_REQUEST", `A ${subject.role} serves TLS. Name its DNS name or address with --host.`);
  }
  const files = { key: `${path}.key`, request: `${path}.csr` };
  await writeRequest(files, subject);
  printResult(
    options,
    { ...subject, ...files },
    `${subjectText(subject)}\nSend ${files.request} to the CA. ${files.key} stays here.`,
  );
}

export function readAuthority(dir: string): authority.CertificateAuthority {
  return { cert: readPem(join(dir, "ca.crt"), "the CA certificate"), key: readPem(join(dir, "ca.key"), "the CA key") };
}

interface RequestFile {
  file: string;
  pem: string;
  subject: authority.CertificateSubject;
}

export function readRequestFile(file: string): RequestFile {
  const pem = readPem(file, "the request");
  try {
    return { file, pem, subject: authority.readCertificateRequest(pem).subject };
  } catch (error) {
    throw new VidalError("UNTRUSTED", `${file}: ${errorMessage(error)}`);
  }
}

export async function writeCertificate(
  ca: authority.CertificateAuthority,
  { file, pem, subject }: RequestFile,
  days: number,
  cert = `${file.replace(/\.csr$/i, "")}.crt`,
): Promise<authority.CertificateSubject & { cert: string }> {
  await writeDurably(cert, authority.issueCertificate(ca, pem, days));
  return { ...subject, cert };
}

async function requestsIn(dir: string): Promise<RequestFile[]> {
  // macOS leaves a "._" file beside each file on a USB stick.
  const names = (await readdir(dir)).filter((name) => /^[^.].*\.csr$/i.test(name)).sort();
  return names.map((name) => readRequestFile(join(dir, name)));
}

const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

/**
 * Refuses a folder of requests unless all of them lie within one Lagemodul. Such a folder comes from a Kreis and is
 * signed as a whole, so it must not slip in a request for a node or for another Kreis.
 */
function checkOneLagemodul(dir: string, requests: RequestFile[], rootOid: string): void {
  const remedy = `Look at it with "vidal ca show", and sign it alone if it is right.`;
  const lagemodul = requests.find(({ subject }) => subject.role === "lagemodul");
  if (!lagemodul) {
    throw new VidalError("INVALID_REQUEST", `${dir} holds no Lagemodul's request. Name one .csr file instead.`);
  }
  const own = lagemodul.subject.oids[0]!;
  if (!agsOf(rootOid, own) || own.split(".").length !== lagemodulOid(rootOid, "05000000").split(".").length) {
    const problem = `${own} is no Lagemodul's OID beneath this network's root ${rootOid}.`;
    throw new VidalError("INVALID_REQUEST", `${lagemodul.file}: ${problem} ${remedy}`);
  }
  for (const { file, subject } of requests) {
    const fitting = file === lagemodul.file || ["admin", "participant"].includes(subject.role);
    if (fitting && subject.oids.every((oid) => isWithin(oid, own))) continue;
    const asked = `${file} asks for the role ${subject.role} and ${subject.oids.join(", ")}`;
    throw new VidalError("INVALID_REQUEST", `${asked}, which is more than Lagemodul ${own} needs. ${remedy}`);
  }
}

async function signFolder(dir: string, ca: authority.CertificateAuthority, options: CaSignOptions): Promise<void> {
  if (options.out) throw new VidalError("INVALID_REQUEST", "--out names one certificate. Leave it out for a folder.");
  const requests = await requestsIn(dir);
  checkOneLagemodul(dir, requests, new Trust(ca.cert).rootOid);
  const certificates = await Promise.all(requests.map((each) => writeCertificate(ca, each, options.days)));
  await writeDurably(join(dir, "ca.crt"), `${ca.cert}\n`);
  const closing = `Signed for ${options.days} days. Send ${dir} back; it now holds the certificates and ca.crt.`;
  printResult(options, { certificates }, [...certificates.map(subjectText), closing].join("\n\n"));
}

export async function signRequests(path: string, options: CaSignOptions): Promise<void> {
  const ca = readAuthority(options.ca);
  if (isFolder(path)) return signFolder(path, ca, options);
  const signed = await writeCertificate(ca, readRequestFile(path), options.days, options.out);
  printResult(
    options,
    signed,
    `${subjectText(signed)}\nSigned for ${options.days} days. Send ${signed.cert} back, with ca.crt.`,
  );
}

async function showFolder(dir: string, options: OutputOptions): Promise<void> {
  const requests = (await requestsIn(dir)).map(({ file, subject }) => ({ file, ...subject }));
  if (requests.length === 0) throw new VidalError("NOT_FOUND", `${dir} holds no .csr file. Name a file instead.`);
  printResult(options, { requests }, requests.map((each) => `${each.file}\n${subjectText(each)}`).join("\n\n"));
}

export async function showCertificateFile(file: string, options: OutputOptions): Promise<void> {
  if (isFolder(file)) return showFolder(file, options);
  const pem = readPem(file, "the file");
  if (pem.includes("CERTIFICATE REQUEST")) {
    const { subject } = authority.readCertificateRequest(pem);
    printResult(options, subject, subjectText(subject));
    return;
  }
  const { subject, subjectAltName, validFrom, validTo, fingerprint256 } = parseCertificate(pem, file);
  const text = `${subject}\n${subjectAltName}\nValid from ${validFrom} to ${validTo}\nSHA-256 ${fingerprint256}`;
  printResult(options, { subject, subjectAltName, validFrom, validTo, fingerprint256 }, text);
}

export async function printNewPassword(options: OutputOptions): Promise<void> {
  const made = randomPassword();
  const passwordHash = await hashPassword(made);
  printResult(options, { password: made, passwordHash }, `Password:     ${made}\npasswordHash: ${passwordHash}`);
}
