/** The work behind `vidal ca`. */
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { lagemodulOid } from "../common/address/ags.js";
import { readNamedFile } from "../common/config/file.js";
import { VidalError } from "../common/errors/error.js";
import * as authority from "../common/pki/authority.js";
import { hashPassword, randomPassword } from "../common/pki/password.js";
import { parseCertificate, type Role } from "../common/pki/trust.js";
import { decodeText } from "../common/text/decode.js";
import { writeDurably } from "./durable-file.js";
import { printResult } from "./output.js";

interface Output {
  json?: boolean;
}

export interface InitOptions extends Output {
  name: string;
  rootOid: string;
  days: number;
}

export interface RequestOptions extends Output {
  role: Role;
  name: string;
  oid?: string[];
  ags?: string;
  rootOid: string;
  host?: string[];
}

export interface SignOptions extends Output {
  ca: string;
  days: number;
  out?: string;
}

const readPem = (file: string, what: string): string => decodeText(readNamedFile(file, what), file).trim();

function describe({ name, role, oids, hosts }: authority.Subject): string {
  return [`Name:  ${name}`, `Role:  ${role}`, `OIDs:  ${oids.join(", ")}`, `Hosts: ${hosts.join(", ") || "none"}`].join(
    "\n",
  );
}

export async function init(dir: string, options: InitOptions): Promise<void> {
  const files = { cert: join(dir, "ca.crt"), key: join(dir, "ca.key") };
  if (Object.values(files).some(existsSync))
    throw new VidalError("CONFLICT", `${dir} holds a CA already. Choose another folder.`);
  const { key, cert } = authority.createAuthority(
    await authority.generateKey(),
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

function oidsFor({ oid, ags, role, rootOid }: RequestOptions): string[] {
  if (oid && !ags) return oid;
  if (!oid && role === "lagemodul" && ags && /^\d{8}$/.test(ags)) return [lagemodulOid(rootOid, ags)];
  throw new VidalError(
    "INVALID_REQUEST",
    "Give either --oid, or for a Lagemodul --ags with all eight digits, such as 05162000.",
  );
}

export async function request(path: string, options: RequestOptions): Promise<void> {
  const subject = { name: options.name, role: options.role, oids: oidsFor(options), hosts: options.host ?? [] };
  if (subject.hosts.length === 0 && ["lagemodul", "node", "broker"].includes(subject.role)) {
    throw new VidalError("INVALID_REQUEST", `A ${subject.role} serves TLS. Name its DNS name or address with --host.`);
  }
  const files = { key: `${path}.key`, request: `${path}.csr` };
  const renewing = existsSync(files.key);
  const key = renewing ? readPem(files.key, "the key") : await authority.generateKey();
  const pem = authority.createRequest(key, subject);
  await mkdir(dirname(path), { recursive: true });
  if (!renewing) await writeDurably(files.key, key);
  await writeDurably(files.request, pem);
  printResult(
    options,
    { ...subject, ...files },
    `${describe(subject)}\nSend ${files.request} to the CA. ${files.key} stays here.`,
  );
}

export async function sign(file: string, options: SignOptions): Promise<void> {
  const ca = {
    cert: readPem(join(options.ca, "ca.crt"), "the CA certificate"),
    key: readPem(join(options.ca, "ca.key"), "the CA key"),
  };
  const pem = readPem(file, "the request");
  const cert = options.out ?? `${file.replace(/\.csr$/i, "")}.crt`;
  await writeDurably(cert, authority.issueCertificate(ca, pem, options.days));
  const { subject } = authority.readRequest(pem);
  printResult(
    options,
    { ...subject, cert },
    `${describe(subject)}\nSigned for ${options.days} days. Send ${cert} back, with ca.crt.`,
  );
}

export function show(file: string, options: Output): void {
  const pem = readPem(file, "the file");
  if (pem.includes("CERTIFICATE REQUEST")) {
    const { subject } = authority.readRequest(pem);
    return printResult(options, subject, describe(subject));
  }
  const { subject, subjectAltName, validFrom, validTo, fingerprint256 } = parseCertificate(pem, file);
  const text = `${subject}\n${subjectAltName}\nValid from ${validFrom} to ${validTo}\nSHA-256 ${fingerprint256}`;
  printResult(options, { subject, subjectAltName, validFrom, validTo, fingerprint256 }, text);
}

export async function password(options: Output): Promise<void> {
  const made = randomPassword();
  const passwordHash = await hashPassword(made);
  printResult(options, { password: made, passwordHash }, `Password:     ${made}\npasswordHash: ${passwordHash}`);
}
