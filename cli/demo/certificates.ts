import { existsSync } from "node:fs";
import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { TlsFiles } from "../../common/base/config/config-file.js";
import {
  createAuthority,
  createCertificateRequest,
  generateRsaKey,
  issueCertificate,
  type CertificateAuthority,
  type CertificateSubject,
} from "../../common/protocol/pki/certificate-authority.js";
import { writeDurably } from "../files/durable-file.js";
import { lagemodulSubjects, siteSubjects } from "../init/certificate-subjects.js";
import { LOOPBACK_NAMES } from "../init/plan.js";
import type { DemoLayout } from "./layout.js";

const VALID_DAYS = 3650;

/**
 * Returns the paths of a holder's TLS files. All administrators share one key, since one person manages the whole demo.
 * The brokers share a key too, and so do the Lagebilder.
 */
export function tlsOf(dir: string, name: string): TlsFiles {
  const key = /^(admin|broker|lagebild)/.exec(name)?.[0] ?? name;
  return { ca: join(dir, "pki", "ca.crt"), cert: join(dir, "pki", `${name}.crt`), key: join(dir, "pki", `${key}.key`) };
}

async function readOrCreate(file: string, make: () => Promise<string>): Promise<string> {
  if (!existsSync(file)) await writeDurably(file, await make());
  return readFile(file, "utf8");
}

/**
 * Keeps the demo's CA in a folder that `vidal ca sign --ca DIR/pki` can use, and issues the certificates that are
 * missing.
 */
export class DemoCertificates {
  private readonly authority: Promise<CertificateAuthority>;
  private readonly keys = new Map<string, Promise<string>>();

  constructor(private readonly layout: DemoLayout) {
    this.authority = this.openAuthority();
  }

  async ensure(name: string, subject: CertificateSubject): Promise<TlsFiles> {
    const files = tlsOf(this.layout.dir, name);
    await mkdir(join(this.layout.dir, "pki"), { recursive: true, mode: 0o700 });
    if (!this.keys.has(files.key)) this.keys.set(files.key, readOrCreate(files.key, generateRsaKey));
    const [key, authority] = await Promise.all([this.keys.get(files.key)!, this.authority]);
    await readOrCreate(files.cert, () =>
      Promise.resolve(issueCertificate(authority, createCertificateRequest(key, subject), VALID_DAYS)),
    );
    return files;
  }

  async ensureForBrokers(): Promise<void> {
    await Promise.all(this.layout.sites.map((site) => this.ensure(site.broker, siteSubjects(site)[site.broker]!)));
  }

  async ensureForServices(): Promise<void> {
    const { sites, lagemodule } = this.layout;
    // Every site has a subject named "admin". The sites are reversed, so that the first site's wins in the map.
    const all = [...sites.map(siteSubjects).reverse(), ...lagemodule.map(lagemodulSubjects)];
    const subjects = new Map(all.flatMap((each) => Object.entries(each)));
    // In the demo a participant may serve TLS too, for example for its own pages.
    const hostsOf = ({ role, hosts }: CertificateSubject): string[] =>
      role === "participant" ? LOOPBACK_NAMES : hosts;
    await Promise.all(
      [...subjects].map(([name, subject]) => this.ensure(name, { ...subject, hosts: hostsOf(subject) })),
    );
  }

  private async openAuthority(): Promise<CertificateAuthority> {
    const { dir, rootOid } = this.layout;
    await mkdir(join(dir, "pki"), { recursive: true, mode: 0o700 });
    const files = tlsOf(dir, "ca");
    const key = await readOrCreate(files.key, generateRsaKey);
    const cert = await readOrCreate(files.cert, () =>
      Promise.resolve(createAuthority(key, "VIDaL Demo CA", rootOid, VALID_DAYS).cert),
    );
    return { key, cert };
  }
}
