/** Each service's configuration, for a real network and for the demo alike. */
import type { Profile } from "../../client/profile.js";
import { httpsUrl, type TlsFiles } from "../../common/config/file.js";
import { NODE_USER, type Upstream } from "../runtime/broker-definitions.js";
import { LOOPBACK } from "../runtime/ports.js";
import { listenHost, servicesOf, type Plan, type Site, type Station } from "./plan.js";

/** The port at which `from` reaches `to`, which listens on `port`. Fault tests put a proxy in between. */
export type Reach = (from: string, to: string, port: number) => number;

/** Where things lie, by the name of their process or holder. A secret is a text, or a reference to its file. */
export interface Places<Secret = unknown> {
  dataDir(name: string): string;
  tls(name: string): TlsFiles;
  password(name: string): Secret;
  passwordHash(name: string): Secret;
  reach: Reach;
}

export function nodeConfiguration(plan: Plan, site: Site, places: Places): object {
  const { node, host, ports, brokers } = site;
  const others = plan.sites.filter((other) => other !== site);
  return {
    dataDir: places.dataDir(node),
    tls: places.tls(node),
    listen: { host: listenHost(host), port: ports.access },
    url: httpsUrl(host, ports.access),
    management: { port: ports.management },
    peers: others.map((other) => httpsUrl(other.host, places.reach(node, other.node, other.ports.access))),
    broker: {
      urls: brokers.map(({ name, amqp }) => `amqps://${LOOPBACK}:${places.reach(node, name, amqp)}`),
      username: NODE_USER,
      password: places.password(site.broker),
      queueType: brokers.length > 1 ? "quorum" : "classic",
    },
  };
}

export function upstreamsOf(plan: Plan, site: Site, reach: Reach): Upstream[] {
  return plan.sites
    .filter((other) => other !== site)
    .map(({ broker, host, brokers }) => ({
      name: broker,
      host,
      port: reach(site.broker, broker, brokers[0]!.amqp),
      otherPorts: brokers.slice(1).map(({ amqp }) => amqp),
    }));
}

export function lagemodulConfiguration(plan: Plan, station: Station, places: Places): object {
  const { name, host, operator, support, sites, ports, participants } = station;
  const services = servicesOf(plan);
  // LDD and LDB run beside their Lagemodule, which therefore need no open port.
  const isService = participants.every((each) => Object.hasOwn(services, each.name));
  return {
    dataDir: places.dataDir(name),
    tls: places.tls(name),
    listen: { host: isService ? LOOPBACK : listenHost(host), port: ports.clients },
    management: { port: ports.management },
    operator: {
      operatorName: operator,
      operatorShortName: name.replace("lagemodul-", "").toUpperCase(),
      techSupport: { phone: support.phone, "e-mail": support.email },
    },
    accesses: sites.map((site) => ({
      routes: [{ url: httpsUrl(site.host, places.reach(name, site.node, site.ports.access)) }],
    })),
    participants: participants.map(({ oid, systemName }) => ({ oid, systemName })),
    accounts: participants.map((each) => ({
      username: each.name,
      passwordHash: places.passwordHash(each.name),
      oids: [each.oid],
    })),
    services,
  };
}

/** How a participant reaches its Lagemodul, which it knows as `host`. */
export function profileOf<Secret>(
  station: Station,
  name: string,
  places: Places<Secret>,
  host = LOOPBACK,
): Omit<Profile, "password"> & { password: Secret } {
  const { oid } = station.participants.find((each) => each.name === name)!;
  const account = { username: name, password: places.password(name) };
  return { oid, url: httpsUrl(host, station.ports.clients), ...account, ...places.tls(name) };
}

export function lddConfiguration(station: Station, places: Places): object {
  return { dataDir: places.dataDir("ldd"), lagemodul: profileOf(station, "ldd", places) };
}

export function ldbConfiguration(station: Station, redisPort: number, places: Places): object {
  return {
    dataDir: places.dataDir("ldb"),
    lagemodul: profileOf(station, "ldb", places),
    redis: { host: LOOPBACK, port: places.reach("ldb", "redis", redisPort), password: places.password("redis") },
  };
}
