import { createPrivateKey, X509Certificate } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { TlsFiles } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { CertificateSubject } from "../../common/protocol/pki/certificate-authority.js";
import { Trust } from "../../common/protocol/pki/trust.js";

const DAYS = { authority: 7300, holder: 1095, renewal: 365 };

/** Loads the code that issues keys and certificates. Most starts have nothing to issue, and do without it. */
const issuing = (): Promise<typeof import("../../common/protocol/pki/certificate-authority.js")> =>
  import("../../common/protocol/pki/certificate-authority.js");

/**
 * Writes a file that only its owner can read. It is flushed and then renamed, so a crash leaves the old file or the
 * whole new one.
 */
export function writePrivate(file: string, content: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(`${file}.new`, content, { mode: 0o600, flush: true });
  renameSync(`${file}.new`, file);
}

function certificateIn(file: string): X509Certificate | undefined {
  try {
    return new X509Certificate(readFileSync(file));
  } catch {
    return undefined;
  }
}

function isFresh({ validFrom, validTo }: X509Certificate): boolean {
  return Date.parse(validFrom) <= Date.now() && Date.parse(validTo) > Date.now() + DAYS.renewal * DAY_MS;
}

async function keyIn(file: string): Promise<string> {
  if (!existsSync(file)) writePrivate(file, await (await issuing()).generateRsaKey());
  const key = readFileSync(file, "utf8");
  try {
    createPrivateKey(key);
  } catch {
    throw new VidalError("INVALID_CONFIGURATION", `${file} is no private key. Delete it, and a new one is made.`);
  }
  return key;
}

function fits(certificate: X509Certificate, ca: string, key: string, subject: CertificateSubject): boolean {
  if (!isFresh(certificate) || !certificate.checkPrivateKey(createPrivateKey(key))) return false;
  if (!certificate.verify(new X509Certificate(ca).publicKey)) return false;
  const { name, subtrees } = new Trust(ca).identify(certificate);
  const serves = (host: string): boolean =>
    /^[\d.]+$|:/.test(host) ? !!certificate.checkIP(host) : !!certificate.checkHost(host);
  return name === subject.name && subtrees.join() === subject.oids.join() && subject.hosts.every(serves);
}

/**
 * A standalone Lagemodul's own CA. It creates missing keys and certificates, and renews those that will expire or no
 * longer fit the configuration.
 */
export class OwnAuthority {
  readonly caFile: string;
  private readonly authority: Promise<{ cert: string; key: string }>;

  constructor(
    private readonly folder: string,
    rootOid: string,
  ) {
    this.caFile = join(folder, "ca.crt");
    this.authority = this.open(rootOid);
  }

  /** Makes sure that `<name>.key` and a fitting `<name>.crt` exist, and returns their paths. */
  async certify(name: string, subject: CertificateSubject): Promise<TlsFiles> {
    const files = { ca: this.caFile, cert: join(this.folder, `${name}.crt`), key: join(this.folder, `${name}.key`) };
    const [authority, key] = await Promise.all([this.authority, keyIn(files.key)]);
    const present = certificateIn(files.cert);
    if (!present || !fits(present, authority.cert, key, subject)) {
      const { createCertificateRequest, issueCertificate } = await issuing();
      writePrivate(files.cert, issueCertificate(authority, createCertificateRequest(key, subject), DAYS.holder));
    }
    return files;
  }

  private async open(rootOid: string): Promise<{ cert: string; key: string }> {
    const key = await keyIn(join(this.folder, "ca.key"));
    const present = certificateIn(this.caFile);
    const usable = present && isFresh(present) && present.checkPrivateKey(createPrivateKey(key));
    if (usable && new Trust(present.toString()).rootOid === rootOid) return { cert: present.toString(), key };
    const authority = (await issuing()).createAuthority(key, "Standalone UCRM", rootOid, DAYS.authority);
    writePrivate(this.caFile, authority.cert);
    return authority;
  }
}
