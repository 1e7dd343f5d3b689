/** Builds each service's configuration from a plan, for `vidal init` and for the demo alike. */
import type { Profile } from "../../client/profile.js";
import { httpsUrl, type TlsFiles } from "../../common/base/config/config-file.js";
import { NODE_USER, type Upstream } from "../external-servers/broker-definitions.js";
import { LOOPBACK } from "../supervisor/ports.js";
import { centralServiceOids, listenHost, type NetworkPlan, type PlannedLagemodul, type PlannedSite } from "./plan.js";

/**
 * Returns the port at which the process `from` reaches the process `to`, which listens on `port`. Fault tests return
 * the port of a proxy.
 */
export type PortMapper = (from: string, to: string, port: number) => number;

export const directPort: PortMapper = (_from, _to, port) => port;

/**
 * Tells a configuration where its data, certificates and secrets are, by the name of their process or holder. A
 * `Secret` is the text itself in the demo, and a reference to a file with `vidal init`.
 */
export interface ConfigLocations<Secret = unknown> {
  dataDir(name: string): string;
  tls(name: string): TlsFiles;
  password(name: string): Secret;
  passwordHash(name: string): Secret;
  reach: PortMapper;
}

export function nodeConfiguration(plan: NetworkPlan, site: PlannedSite, locations: ConfigLocations): object {
  const { node, host, ports, brokers } = site;
  const others = plan.sites.filter((other) => other !== site);
  return {
    dataDir: locations.dataDir(node),
    tls: locations.tls(node),
    listen: { host: listenHost(host), port: ports.access },
    url: httpsUrl(host, ports.access),
    management: { port: ports.management },
    peers: others.map((other) => httpsUrl(other.host, locations.reach(node, other.node, other.ports.access))),
    broker: {
      urls: brokers.map(({ name, amqp }) => `amqps://${LOOPBACK}:${locations.reach(node, name, amqp)}`),
      username: NODE_USER,
      password: locations.password(site.broker),
      queueType: brokers.length > 1 ? "quorum" : "classic",
    },
  };
}

export function upstreamsOf(plan: NetworkPlan, site: PlannedSite, reach: PortMapper): Upstream[] {
  return plan.sites
    .filter((other) => other !== site)
    .map(({ broker, host, brokers }) => ({
      name: broker,
      host,
      port: reach(site.broker, broker, brokers[0]!.amqp),
      otherPorts: brokers.slice(1).map(({ amqp }) => amqp),
    }));
}

export function lagemodulConfiguration(
  plan: NetworkPlan,
  lagemodul: PlannedLagemodul,
  locations: ConfigLocations,
): object {
  const { name, host, operator, support, sites, ports, participants } = lagemodul;
  const services = centralServiceOids(plan);
  // The LDD and the LDB run on the host of their Lagemodul, so that Lagemodul listens on loopback only.
  const isService = participants.every((each) => Object.hasOwn(services, each.name));
  // The archive and a Lagebild must not miss the reports that came while they were down.
  const keepLate = participants
    .filter((each) => each.name === "ldd" || each.name.startsWith("lagebild"))
    .map(({ oid }) => ({ participant: oid, days: 7 }));
  return {
    dataDir: locations.dataDir(name),
    tls: locations.tls(name),
    listen: { host: isService ? LOOPBACK : listenHost(host), port: ports.clients },
    management: { port: ports.management },
    operator: {
      operatorName: operator,
      operatorShortName: name.replace("lagemodul-", "").toUpperCase(),
      techSupport: { phone: support.phone, "e-mail": support.email },
    },
    accesses: sites.map((site) => ({
      routes: [{ url: httpsUrl(site.host, locations.reach(name, site.node, site.ports.access)) }],
    })),
    participants: participants.map(({ oid, systemName }) => ({ oid, systemName })),
    ...(keepLate.length > 0 && { keepLate }),
    accounts: participants.map((each) => ({
      username: each.name,
      passwordHash: locations.passwordHash(each.name),
      oids: [each.oid],
    })),
    services,
  };
}

/** Returns the profile with which the participant `name` reaches its Lagemodul at `host`. */
export function profileOf<Secret>(
  lagemodul: PlannedLagemodul,
  name: string,
  locations: ConfigLocations<Secret>,
  host = LOOPBACK,
): Omit<Profile, "password"> & { password: Secret } {
  const { oid } = lagemodul.participants.find((each) => each.name === name)!;
  const account = { username: name, password: locations.password(name) };
  return { oid, url: httpsUrl(host, lagemodul.ports.clients), ...account, ...locations.tls(name) };
}

export function lddConfiguration(lagemodul: PlannedLagemodul, locations: ConfigLocations): object {
  return {
    dataDir: locations.dataDir("ldd"),
    lagemodul: profileOf(lagemodul, "ldd", locations),
    listChangedLagen: true,
    replayClosedLagen: { days: 30 },
  };
}

export function ldbConfiguration(lagemodul: PlannedLagemodul, redisPort: number, locations: ConfigLocations): object {
  return {
    dataDir: locations.dataDir("ldb"),
    lagemodul: profileOf(lagemodul, "ldb", locations),
    redis: { host: LOOPBACK, port: locations.reach("ldb", "redis", redisPort), password: locations.password("redis") },
  };
}
