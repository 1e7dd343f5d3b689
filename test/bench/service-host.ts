/**
 * A standalone Lagemodul for the parts `ldb` and `ldd`. Its participants are a client called "asker" and two services,
 * a small and a large one, each in a process of its own.
 */
import { join } from "node:path";
import { filesOf } from "../../cli/demo/layout.js";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { readProfile, VidalClient, type Profile } from "../../client/index.js";
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import { loadCredentials, type Credentials } from "../../common/protocol/pki/trust.js";
import type { Pair } from "./two-sizes.js";

export const SIDES: Pair<string> = ["small", "large"];
export const HOST_AGS = "05158000";

const LAGEMODUL = lagemodulOid(DEFAULT_ROOT_OID, HOST_AGS);
const ACCOUNTS = ["asker", ...SIDES].map((username, i) => ({ username, oids: [`${LAGEMODUL}.${i + 1}`] }));

export class ServiceHost {
  readonly supervisor = new Supervisor();
  private readonly clients: VidalClient[] = [];
  private readonly dataDir: string;

  private constructor(
    readonly dir: string,
    /** The Lagemodul's port. The next two ports are free for the caller to use. */
    readonly port: number,
  ) {
    this.dataDir = filesOf(dir, "lagemodul").dir;
  }

  static async run<T>(dir: string, work: (host: ServiceHost) => Promise<T>): Promise<T> {
    const host = new ServiceHost(dir, await freePortRange(3));
    try {
      await host.start("lagemodul", "lagemodul", {
        standalone: true,
        oid: LAGEMODUL,
        listen: { port: host.port },
        accounts: ACCOUNTS,
        participants: ACCOUNTS.map(({ username, oids }) => ({ oid: oids[0], systemName: username })),
      });
      return await work(host);
    } finally {
      await Promise.all(host.clients.map((client) => client.close()));
      await host.supervisor.stopAll();
    }
  }

  start(name: string, command: "lagemodul" | "ldd" | "ldb", settings: object): Promise<void> {
    const config = (): object => ({ dataDir: filesOf(this.dir, name).dir, ...settings });
    return this.supervisor.start(serviceSpec(this.dir, { name, command, ports: [], config }));
  }

  profile(name: string): Profile {
    return readProfile(join(this.dataDir, "profiles", `${name}.json`));
  }

  client(name: string): VidalClient {
    const client = new VidalClient(this.profile(name));
    this.clients.push(client);
    return client;
  }

  lagemodulCredentials(): Credentials {
    const file = (name: string): string => join(this.dataDir, "pki", name);
    return loadCredentials({ ca: file("ca.crt"), cert: file("ucrm.crt"), key: file("ucrm.key") }, "lagemodul");
  }
}
