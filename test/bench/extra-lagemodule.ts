/** Adds Lagemodule to a demo network, many to a process. Each has its own certificate, store, ports and uplink. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { tlsOf } from "../../cli/demo/certificates.js";
import { filesOf, urlOf } from "../../cli/demo/layout.js";
import type { DemoNetwork } from "../../cli/demo/network.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { READY_MESSAGE } from "../../cli/services/run-service.js";
import type { Profile } from "../../client/index.js";
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import type { TlsFiles } from "../../common/base/config/config-file.js";
import { createCertificateRequest, issueCertificate } from "../../common/protocol/pki/certificate-authority.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";

const AGS = "05162000";
const PER_PROCESS = 30;

export class ExtraLagemodule {
  /** The profile of each added Lagemodul's one participant. */
  readonly profiles: Profile[] = [];
  private readonly dir: string;

  constructor(private readonly network: DemoNetwork) {
    this.dir = join(network.layout.dir, "extra");
    mkdirSync(this.dir);
  }

  async growTo(size: number): Promise<void> {
    while (this.profiles.length < size) await this.startProcess(Math.min(PER_PROCESS, size - this.profiles.length));
  }

  /**
   * Issues a certificate from the demo's CA. All certificates share one existing key, since making a key takes a
   * second.
   */
  private certify(role: "lagemodul" | "participant", oid: string): TlsFiles {
    const ca = tlsOf(this.network.layout.dir, "ca");
    const { key } = tlsOf(this.network.layout.dir, "admin");
    const read = (file: string): string => readFileSync(file, "utf8");
    const request = createCertificateRequest(read(key), { name: oid, role, oids: [oid], hosts: ["127.0.0.1"] });
    const cert = join(this.dir, `${oid}.crt`);
    writeFileSync(cert, issueCertificate({ cert: read(ca.cert), key: read(ca.key) }, request, 30));
    return { ca: ca.cert, cert, key };
  }

  private async startProcess(count: number): Promise<void> {
    const { layout, supervisor } = this.network;
    const { operator } = JSON.parse(readFileSync(filesOf(layout.dir, "lagemodul-mettmann").config, "utf8")) as {
      operator: object;
    };
    const name = `extra-${this.profiles.length}`;
    const firstPort = await freePortRange(2 * count);
    const password = randomPassword();
    const passwordHash = await hashPassword(password);
    const configs = Array.from({ length: count }, (_, i) => {
      const oid = lagemodulOid(layout.rootOid, AGS, this.profiles.length + 1);
      const els = `${oid}.1`;
      const port = firstPort + 2 * i;
      this.profiles.push({
        oid: els,
        url: urlOf(port),
        username: "els",
        password,
        ...this.certify("participant", els),
      });
      const config = {
        dataDir: join(this.dir, oid),
        tls: this.certify("lagemodul", oid),
        listen: { port },
        management: { port: port + 1 },
        operator,
        accesses: (i % 2 === 0 ? layout.sites : layout.sites.toReversed()).map(({ ports }) => ({
          routes: [{ url: urlOf(ports.access) }],
        })),
        participants: [{ oid: els, systemName: "Einsatzleitsystem" }],
        accounts: [{ username: "els", passwordHash, oids: [els] }],
      };
      writeFileSync(join(this.dir, `${oid}.json`), JSON.stringify(config));
      return join(this.dir, `${oid}.json`);
    });
    const files = filesOf(layout.dir, name);
    await supervisor.start({
      ...files,
      name,
      command: process.execPath,
      args: [join(import.meta.dirname, "extra-lagemodule-process.js"), ...configs],
      env: {},
      ports: [],
      ready: async () => (await readFile(files.logFile, "utf8")).includes(`"msg":"${READY_MESSAGE}"`),
    });
  }
}
