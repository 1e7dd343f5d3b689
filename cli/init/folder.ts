/** One service's folder. What `vidal init` finds there it keeps: keys, secrets, and files that someone has edited. */
import { createPrivateKey } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { isIP } from "node:net";
import { basename, dirname, join, relative } from "node:path";
import type { TlsFiles } from "../../common/config/file.js";
import { VidalError } from "../../common/errors/error.js";
import type { Subject } from "../../common/pki/authority.js";
import { hashPassword, randomPassword } from "../../common/pki/password.js";
import { parseCertificate } from "../../common/pki/trust.js";
import { digestOf } from "../../common/text/digest.js";
import { parseJson } from "../../common/text/json.js";
import { writeRequest } from "../authority.js";
import { writeDurably, writeJson } from "../durable-file.js";

const FORMAT = 1;

/** What a run did, and what is left to do. */
export interface Outcome {
  written: string[];
  /** Edited by hand and left alone, with what would have been written beside each as FILE.new. */
  edited: string[];
  /** Requests for which no fitting certificate lies beside them. */
  unsigned: string[];
}

function isCertified(files: TlsFiles, { oids, hosts }: Subject): boolean {
  if (!existsSync(files.cert)) return false;
  const certificate = parseCertificate(readFileSync(files.cert), files.cert);
  return (
    certificate.checkPrivateKey(createPrivateKey(readFileSync(files.key))) &&
    oids.every((oid) => certificate.subjectAltName?.split(", ").includes(`URI:urn:oid:${oid}`)) &&
    hosts.every((host) => (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)))
  );
}

export class Folder {
  /** Whose folder it is, and the digest of each file as it was last written. */
  private readonly record: { format: number; oid: string; digests: Record<string, string> };
  private readonly recordFile: string;

  constructor(
    readonly path: string,
    oid: string,
    private readonly outcome: Outcome,
  ) {
    const file = (this.recordFile = join(path, ".init.json"));
    const fresh = { format: FORMAT, oid, digests: {} };
    this.record = existsSync(file) ? (parseJson(readFileSync(file, "utf8"), file) as typeof fresh) : fresh;
    const fault =
      (this.record.format > FORMAT && "was written by a newer release. Install that") ||
      (this.record.oid !== oid &&
        `belongs to ${this.record.oid}, and the description makes it ${oid}. Check --host, "rootOid", "ags" and "number", or move it and its data away`);
    if (fault) throw new VidalError("CONFLICT", `${path} ${fault}.`);
  }

  /** Keys and secrets stay in one folder. The other holds nothing secret, and travels to the CA and back. */
  tls(holder: string, seenFrom?: Folder): TlsFiles {
    const at = (name: string): string => this.at(name, seenFrom);
    return { ca: at("certificates/ca.crt"), cert: at(`certificates/${holder}.crt`), key: at(`keys/${holder}.key`) };
  }

  /** A file's path: absolute, or as a configuration in another folder names it. */
  at(name: string, seenFrom?: Folder): string {
    return seenFrom ? relative(seenFrom.path, join(this.path, name)) : join(this.path, name);
  }

  async request(subjects: Record<string, Subject>): Promise<void> {
    await mkdir(this.at("keys"), { recursive: true, mode: 0o700 });
    const unsigned = Object.entries(subjects).map(async ([holder, subject]) => {
      const files = { ...this.tls(holder), request: this.at(`certificates/${holder}.csr`) };
      await writeRequest(files, subject);
      return isCertified(files, subject) ? [] : [files.request];
    });
    this.outcome.unsigned.push(...(await Promise.all(unsigned)).flat());
  }

  async password(holder: string): Promise<string> {
    const file = this.at(`keys/${holder}.password`);
    if (!existsSync(file)) await this.create(file, `${randomPassword()}\n`);
    return readFileSync(file, "utf8").trim();
  }

  /** The hash outlives the password, which may be deleted once its participant has it. */
  async account(holder: string): Promise<void> {
    const file = this.at(`keys/${holder}.hash`);
    if (!existsSync(file)) await this.create(file, `${await hashPassword(await this.password(holder))}\n`);
  }

  async write(name: string, content: string | object): Promise<void> {
    const file = this.at(name);
    const text = typeof content === "string" ? content : `${JSON.stringify(content, null, 2)}\n`;
    const wanted = digestOf(text);
    const last = this.record.digests[name];
    const present = existsSync(file) ? digestOf(readFileSync(file, "utf8")) : undefined;
    if (present === undefined || (present === last && wanted !== last)) {
      await this.create(file, text);
    } else if (present !== wanted && (wanted !== last || existsSync(`${file}.new`))) {
      await writeDurably(`${file}.new`, text);
      this.outcome.edited.push(file);
    }
    if (!this.outcome.edited.includes(file)) await rm(`${file}.new`, { force: true });
    this.record.digests[name] = wanted;
    if (wanted !== last) await writeJson(this.recordFile, this.record);
  }

  get name(): string {
    return basename(this.path);
  }

  private async create(file: string, text: string): Promise<void> {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await writeDurably(file, text);
    this.outcome.written.push(file);
  }
}
