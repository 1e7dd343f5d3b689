/**
 * Writes one service's folder so that `vidal init` can run on it again and again.
 *
 * Keys and secrets that exist are always kept. For every generated file, `.init.json` holds the digest of the text that
 * the last run generated. A file that still has this digest has not been edited, and is replaced when the plan changes.
 * A file with another digest has been edited by hand, and is left alone. If the plan changes it, the new text goes
 * beside it as `FILE.new`, and each run reports the file until the operator has deleted `FILE.new` or made the two the
 * same.
 *
 * `.init.json` also holds the service's OID. A description that gives the folder another OID is refused, since the
 * certificates and data there belong to the old one.
 */
import { createPrivateKey } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { isIP } from "node:net";
import { basename, dirname, join, relative } from "node:path";
import type { TlsFiles } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import { parseJson } from "../../common/base/text/json.js";
import type { CertificateSubject } from "../../common/protocol/pki/certificate-authority.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";
import { parseCertificate } from "../../common/protocol/pki/trust.js";
import { writeRequest } from "../ca/certificates.js";
import { writeDurably, writeJson } from "../files/durable-file.js";

const FORMAT = 1;

/** What a run did, and what is left to do. */
export interface FolderChanges {
  written: string[];
  /** The files that were edited by hand and left alone. What would have been written lies beside each as FILE.new. */
  edited: string[];
  /** The certificate requests that have no fitting certificate beside them yet. */
  unsigned: string[];
}

function isCertified(files: TlsFiles, { oids, hosts }: CertificateSubject): boolean {
  if (!existsSync(files.cert)) return false;
  const certificate = parseCertificate(readFileSync(files.cert), files.cert);
  return (
    certificate.checkPrivateKey(createPrivateKey(readFileSync(files.key))) &&
    oids.every((oid) => certificate.subjectAltName?.split(", ").includes(`URI:urn:oid:${oid}`)) &&
    hosts.every((host) => (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)))
  );
}

export class ServiceFolder {
  /** The content of `.init.json`. */
  private readonly initState: { format: number; oid: string; digests: Record<string, string> };
  private readonly initStateFile: string;

  constructor(
    readonly path: string,
    oid: string,
    private readonly changes: FolderChanges,
  ) {
    const file = join(path, ".init.json");
    this.initStateFile = file;
    const fresh = { format: FORMAT, oid, digests: {} };
    this.initState = existsSync(file) ? (parseJson(readFileSync(file, "utf8"), file) as typeof fresh) : fresh;
    if (this.initState.format > FORMAT) {
      throw new VidalError("CONFLICT", `${path} was written by a newer release. Install that.`);
    }
    if (this.initState.oid !== oid) {
      const remedy = `Check --host, "rootOid", "ags" and "number", or move it and its data away.`;
      throw new VidalError(
        "CONFLICT",
        `${path} belongs to ${this.initState.oid}, and the description makes it ${oid}. ${remedy}`,
      );
    }
  }

  /**
   * Keys and secrets lie in keys/, and stay on the host. certificates/ holds nothing secret, and travels to the CA and
   * back.
   */
  tlsFiles(holder: string, seenFrom?: ServiceFolder): TlsFiles {
    const at = (name: string): string => this.pathOf(name, seenFrom);
    return { ca: at("certificates/ca.crt"), cert: at(`certificates/${holder}.crt`), key: at(`keys/${holder}.key`) };
  }

  /** Returns a file's absolute path, or its path relative to the folder `seenFrom`. */
  pathOf(name: string, seenFrom?: ServiceFolder): string {
    return seenFrom ? relative(seenFrom.path, join(this.path, name)) : join(this.path, name);
  }

  async writeRequests(subjects: Record<string, CertificateSubject>): Promise<void> {
    await mkdir(this.pathOf("keys"), { recursive: true, mode: 0o700 });
    const unsigned = Object.entries(subjects).map(async ([holder, subject]) => {
      const files = { ...this.tlsFiles(holder), request: this.pathOf(`certificates/${holder}.csr`) };
      await writeRequest(files, subject);
      return isCertified(files, subject) ? [] : [files.request];
    });
    this.changes.unsigned.push(...(await Promise.all(unsigned)).flat());
  }

  async ensurePassword(holder: string): Promise<string> {
    const file = this.pathOf(`keys/${holder}.password`);
    if (!existsSync(file)) await this.create(file, `${randomPassword()}\n`);
    return readFileSync(file, "utf8").trim();
  }

  /** The hash is kept apart from the password, whose file may be deleted once the participant has it. */
  async ensurePasswordHash(holder: string): Promise<void> {
    const file = this.pathOf(`keys/${holder}.hash`);
    if (!existsSync(file)) await this.create(file, `${await hashPassword(await this.ensurePassword(holder))}\n`);
  }

  async writeUnlessEdited(name: string, content: string | object): Promise<void> {
    const file = this.pathOf(name);
    const text = typeof content === "string" ? content : `${JSON.stringify(content, null, 2)}\n`;
    const wanted = digestOf(text);
    const lastGenerated = this.initState.digests[name];
    const onDisk = existsSync(file) ? digestOf(readFileSync(file, "utf8")) : undefined;
    if (onDisk === undefined || (onDisk === lastGenerated && wanted !== lastGenerated)) {
      await this.create(file, text);
    } else if (onDisk !== wanted && (wanted !== lastGenerated || existsSync(`${file}.new`))) {
      await writeDurably(`${file}.new`, text);
      this.changes.edited.push(file);
    }
    if (!this.changes.edited.includes(file)) await rm(`${file}.new`, { force: true });
    this.initState.digests[name] = wanted;
    if (wanted !== lastGenerated) await writeJson(this.initStateFile, this.initState);
  }

  get name(): string {
    return basename(this.path);
  }

  private async create(file: string, text: string): Promise<void> {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await writeDurably(file, text);
    this.changes.written.push(file);
  }
}
