/**
 * A plan says who is in a network, under which OIDs, and on which hosts and ports. `vidal init` makes one from a
 * description (planning.ts), and the demo has a fixed one (../demo/layout.ts).
 */

/**
 * Each site and each Lagemodul has ten ports, and these are offsets from the first. The LDD and the LDB use ports of
 * their Lagemodul. With the default ports, the metrics of a node and of a Lagemodul lie where `"metrics": {}` puts
 * them.
 */
export const PORT_OFFSETS = { serviceManagement: 4, lagemodulMetrics: 5, serviceMetrics: 6, nodeMetrics: 8 };

/** One node with its broker. */
export interface PlannedSite {
  node: string;
  broker: string;
  oid: string;
  host: string;
  ports: { access: number; management: number };
  /** The members of the broker's cluster. The first has the name in `broker`. */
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
  /** The sites whose nodes the Lagemodul uses. The first takes its uploads. */
  sites: PlannedSite[];
  ports: { clients: number; management: number; push: number };
  participants: { name: string; oid: string; systemName: string }[];
}

export interface NetworkPlan {
  rootOid: string;
  sites: PlannedSite[];
  lagemodule: PlannedLagemodul[];
}

/** Each central service is the only participant of a Lagemodul of its own. */
export const CENTRAL_SERVICES = ["ldd", "ldb"];

export const LOOPBACK_NAMES = ["127.0.0.1", "localhost"];

/** Returns the address on which a server must listen so that others reach it as `host`. */
export function listenHost(host: string): string {
  if (LOOPBACK_NAMES.includes(host)) return "127.0.0.1";
  return host.includes(":") ? "::" : "0.0.0.0";
}

/** Sites go by a letter, so that none is renumbered when another is added or given up. */
export function siteNamed(letter: string, rootOid: string): Pick<PlannedSite, "node" | "broker" | "oid"> {
  const number = letter.charCodeAt(0) - "a".charCodeAt(0) + 1;
  return { node: `node-${letter}`, broker: `broker-${letter}`, oid: `${rootOid}.0.1.${number}` };
}

/** Returns the OIDs of the LDD and the LDB by their names, as far as the plan has them. */
export function centralServiceOids({ lagemodule }: NetworkPlan): Record<string, string> {
  const participants = lagemodule.flatMap((lagemodul) => lagemodul.participants);
  return Object.fromEntries(
    participants.filter(({ name }) => CENTRAL_SERVICES.includes(name)).map(({ name, oid }) => [name, oid]),
  );
}
