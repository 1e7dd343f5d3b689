/** Who is in a network, under which OIDs and where. A description gives one, and so does the demo's layout. */

/**
 * Within the ten ports from a site's or Lagemodul's first. LDD and LDB use their Lagemodul's. On the default ports,
 * a node's and a Lagemodul's metrics lie where `"metrics": {}` puts them.
 */
export const PORT_OFFSETS = { serviceManagement: 4, lagemodulMetrics: 5, serviceMetrics: 6, nodeMetrics: 8 };

/** One node with its broker. */
export interface PlannedSite {
  node: string;
  broker: string;
  oid: string;
  host: string;
  ports: { access: number; management: number };
  /** One for each member of the broker's cluster; the first is `broker`. */
  brokers: { name: string; amqp: number; dist: number }[];
}

/** One Lagemodul with its participants. */
export interface PlannedLagemodul {
  name: string;
  oid: string;
  ags: string;
  host: string;
  operator: string;
  support: { phone: string; email: string };
  /** The nodes it uses, the first for uploads. */
  sites: PlannedSite[];
  ports: { clients: number; management: number; push: number };
  participants: { name: string; oid: string; systemName: string }[];
}

export interface NetworkPlan {
  rootOid: string;
  sites: PlannedSite[];
  lagemodule: PlannedLagemodul[];
}

/** Each is the one participant of a Lagemodul of its own. */
export const CENTRAL_SERVICES = ["ldd", "ldb"];

export const LOOPBACK_NAMES = ["127.0.0.1", "localhost"];

/** Where a server listens that others know as `host`. */
export function listenHost(host: string): string {
  if (LOOPBACK_NAMES.includes(host)) return "127.0.0.1";
  return host.includes(":") ? "::" : "0.0.0.0";
}

/** Sites go by a letter, so that none is renumbered when another is added or given up. */
export function siteNamed(letter: string, rootOid: string): Pick<PlannedSite, "node" | "broker" | "oid"> {
  const number = letter.charCodeAt(0) - "a".charCodeAt(0) + 1;
  return { node: `node-${letter}`, broker: `broker-${letter}`, oid: `${rootOid}.0.1.${number}` };
}

/** The OIDs of LDD and LDB, where they run. */
export function centralServiceOids({ lagemodule }: NetworkPlan): Record<string, string> {
  const participants = lagemodule.flatMap((station) => station.participants);
  return Object.fromEntries(
    participants.filter(({ name }) => CENTRAL_SERVICES.includes(name)).map(({ name, oid }) => [name, oid]),
  );
}
