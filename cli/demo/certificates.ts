import { existsSync } from "node:fs";
import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { TlsFiles } from "../../common/config/file.js";
import {
  createAuthority,
  createRequest,
  generateKey,
  issueCertificate,
  type Authority,
  type Subject,
} from "../../common/pki/authority.js";
import { writeDurably } from "../durable-file.js";
import type { Layout } from "./layout.js";

const DAYS = 3650;
const HOSTS = ["localhost", "127.0.0.1"];

/** One person manages the whole demo, so the administrators' certificates share a key. */
export function tlsOf(dir: string, name: string): TlsFiles {
  const key = name.startsWith("admin") ? "admin" : name;
  return { ca: join(dir, "pki", "ca.crt"), cert: join(dir, "pki", `${name}.crt`), key: join(dir, "pki", `${key}.key`) };
}

async function keep(file: string, make: () => Promise<string>): Promise<string> {
  if (!existsSync(file)) await writeDurably(file, await make());
  return readFile(file, "utf8");
}

/** The demo's CA, in a folder that `vidal ca sign --ca DIR/pki` can use. What exists is kept. */
export class Certificates {
  private readonly authority: Promise<Authority>;
  private readonly keys = new Map<string, Promise<string>>();

  constructor(private readonly layout: Layout) {
    this.authority = this.openAuthority();
  }

  async ensure(name: string, subject: Subject): Promise<TlsFiles> {
    const files = tlsOf(this.layout.dir, name);
    await mkdir(join(this.layout.dir, "pki"), { recursive: true, mode: 0o700 });
    if (!this.keys.has(files.key)) this.keys.set(files.key, keep(files.key, generateKey));
    const [key, authority] = await Promise.all([this.keys.get(files.key)!, this.authority]);
    await keep(files.cert, () => Promise.resolve(issueCertificate(authority, createRequest(key, subject), DAYS)));
    return files;
  }

  async forBrokers(): Promise<void> {
    await this.ensure("broker", {
      name: "RabbitMQ",
      role: "broker",
      oids: [`${this.layout.rootOid}.0.2.1`],
      hosts: HOSTS,
    });
  }

  async forServices(): Promise<void> {
    const { rootOid, sites, stations } = this.layout;
    await Promise.all([
      this.ensure("admin", {
        name: "Administration der Lageplattform",
        role: "admin",
        oids: [`${rootOid}.0.3.1`],
        hosts: [],
      }),
      ...sites.map(({ node, oid }) => this.ensure(node, { name: node, role: "node", oids: [oid], hosts: HOSTS })),
      ...stations.flatMap(({ name, oid, operator, participants }) => [
        this.ensure(name, { name: `Lagemodul ${operator}`, role: "lagemodul", oids: [oid], hosts: HOSTS }),
        this.ensure(`admin-${name}`, {
          name: `Administration ${operator}`,
          role: "admin",
          oids: [`${oid}.0`],
          hosts: [],
        }),
        ...participants.map((each) =>
          this.ensure(each.name, { name: each.systemName, role: "participant", oids: [each.oid], hosts: HOSTS }),
        ),
      ]),
    ]);
  }

  private async openAuthority(): Promise<Authority> {
    const { dir, rootOid } = this.layout;
    await mkdir(join(dir, "pki"), { recursive: true, mode: 0o700 });
    const files = tlsOf(dir, "ca");
    const key = await keep(files.key, generateKey);
    const cert = await keep(files.cert, () =>
      Promise.resolve(createAuthority(key, "VIDaL Demo CA", rootOid, DAYS).cert),
    );
    return { key, cert };
  }
}
