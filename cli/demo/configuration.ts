import type { Profile } from "../../client/profile.js";
import { tlsOf } from "./certificates.js";
import { filesOf, SERVICES, urlOf, type Layout, type Site, type Station } from "./layout.js";
import type { State } from "./state.js";

/** The port at which `from` reaches `to`, which listens on `port`. Fault tests put a proxy in between. */
export type Reach = (from: string, to: string, port: number) => number;

export const BROKER_USER = "vidal";

/** Each service's configuration file. */
export class Configurations {
  constructor(
    private readonly layout: Layout,
    private readonly secrets: State["secrets"],
    private readonly reach: Reach,
  ) {}

  password(name: string): string {
    return this.secrets[name]!.password;
  }

  profile(name: string): Profile & { ags: string } {
    const station = this.layout.stations.find(({ participants }) => participants.some((each) => each.name === name))!;
    const { oid } = station.participants.find((each) => each.name === name)!;
    const account = { username: name, password: this.password(name) };
    return { oid, ags: station.ags, url: urlOf(station.ports.clients), ...account, ...tlsOf(this.layout.dir, name) };
  }

  /** The OIDs of LDD and LDB, where they run. */
  services(): Record<string, string> {
    const participants = this.layout.stations.flatMap((station) => station.participants);
    return Object.fromEntries(
      participants.filter(({ name }) => SERVICES.includes(name)).map(({ name, oid }) => [name, oid]),
    );
  }

  node(site: Site): object {
    const { node, ports, brokers } = site;
    const others = this.layout.sites.filter((other) => other !== site);
    return {
      ...this.common(node),
      listen: { port: ports.access },
      url: urlOf(ports.access),
      management: { port: ports.management },
      peers: others.map((other) => urlOf(this.reach(node, other.node, other.ports.access))),
      broker: {
        urls: brokers.map(({ name, amqp }) => `amqps://127.0.0.1:${this.reach(node, name, amqp)}`),
        username: BROKER_USER,
        password: this.password(site.broker),
        queueType: brokers.length > 1 ? "quorum" : "classic",
      },
    };
  }

  lagemodul({ name, operator, sites, ports, participants }: Station): object {
    return {
      ...this.common(name),
      listen: { port: ports.clients },
      management: { port: ports.management },
      operator: {
        operatorName: operator,
        operatorShortName: name.replace("lagemodul-", "").toUpperCase(),
        techSupport: { phone: "keine (Demo)", "e-mail": "demo@example.org" },
      },
      accesses: sites.map((site) => ({ routes: [{ url: urlOf(this.reach(name, site.node, site.ports.access)) }] })),
      participants: participants.map(({ oid, systemName }) => ({ oid, systemName })),
      accounts: participants.map((each) => ({
        username: each.name,
        passwordHash: this.secrets[each.name]!.hash,
        oids: [each.oid],
      })),
      services: this.services(),
    };
  }

  ldd(): object {
    return { dataDir: filesOf(this.layout.dir, "ldd").dir, lagemodul: this.profile("ldd") };
  }

  ldb(): object {
    const port = this.reach("ldb", "redis", this.layout.ports.redis);
    return { lagemodul: this.profile("ldb"), redis: { host: "127.0.0.1", port, password: this.password("redis") } };
  }

  private common(name: string): object {
    return { dataDir: filesOf(this.layout.dir, name).dir, tls: tlsOf(this.layout.dir, name) };
  }
}
