/**
 * Says who is in the demo's network, under which OIDs and on which ports.
 *
 * The demo uses 200 ports. Counted from its first port, they are laid out like this:
 *
 * - Site n begins at 20n: access +0, management +1, console +4, metrics +8, SNMP +9. From +10 on, each member of its
 *   broker has two ports, for AMQP and for Erlang.
 * - The LDD and the LDB have their consoles at 82 and 83, and their management at 84 and 85. The LDD's metrics and SNMP
 *   are at 86 and 87, and the LDB's at 88 and 89.
 * - epmd is at 90, Redis at 91, and the demo's own control server at 99.
 * - Lagemodul n begins at 100 + 10n: participants +0, management +1, push +2, console +4, its Lagebild +5, metrics +8,
 *   SNMP +9.
 */
import { join } from "node:path";
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import {
  CENTRAL_SERVICES,
  siteNamed,
  type NetworkPlan,
  type PlannedLagemodul,
  type PlannedSite,
} from "../init/plan.js";
import { LOOPBACK } from "../supervisor/ports.js";

export const PORT_RANGE = 200;
export const DEFAULT_PORT = 8190;

export interface DemoLayout extends NetworkPlan {
  dir: string;
  /** Each Lagebild is also a participant of one of the Lagemodule. */
  lagebilder: { name: string; operator: string; port: number }[];
  /** The port of each process that has a console. */
  consoles: Record<string, number>;
  /** `ldd` and `ldb` are the management ports of those services. */
  ports: { epmd: number; redis: number; control: number; ldd: number; ldb: number };
  /** The monitoring ports of each process, by its name. `snmp` is a UDP port. */
  monitoring: Record<string, { metrics: number; snmp: number }>;
}

export interface LayoutOptions {
  /** The number of sites; by default 2. */
  sites?: number;
  /** The size of the first site's broker cluster; by default a single broker. */
  cluster?: number;
  /** The Lagemodule to run, such as `mettmann` or `ldd`; by default all. */
  lagemodule?: string[];
  /** Gives the Land and Mettmann a Lagebild. */
  lagebilder?: boolean;
  /** Gives the nodes, LDD, LDB and Mettmann's Lagemodul a console. */
  consoles?: boolean;
}

const LAGEMODULE: { name: string; ags: string; number: number; operator: string; systems: Record<string, string> }[] = [
  {
    name: "mettmann",
    ags: "05158000",
    number: 1,
    operator: "Kreis Mettmann",
    systems: { mettmann: "Einsatzleitsystem", mettmann2: "Stabssystem" },
  },
  { name: "koeln", ags: "05315000", number: 1, operator: "Stadt Köln", systems: { koeln: "Einsatzleitsystem" } },
  {
    name: "bezirk",
    ags: "05100000",
    number: 1,
    operator: "Bezirksregierung Düsseldorf",
    systems: { bezirk: "Stabssystem" },
  },
  { name: "land", ags: "05000000", number: 1, operator: "Land Nordrhein-Westfalen", systems: { land: "Stabssystem" } },
  {
    name: "ldd",
    ags: "05000000",
    number: 2,
    operator: "Land Nordrhein-Westfalen",
    systems: { ldd: "Lagedokumentationsdienst" },
  },
  { name: "ldb", ags: "05000000", number: 3, operator: "Land Nordrhein-Westfalen", systems: { ldb: "Lagedatenbank" } },
];

const LAGEBILDER: Record<string, string> = { land: "lagebild", mettmann: "lagebild-mettmann" };

const SUPPORT = { phone: "keine (Demo)", email: "demo@example.org" };

function siteAt(index: number, rootOid: string, firstPort: number, clusterSize: number): PlannedSite {
  const letter = String.fromCharCode("a".charCodeAt(0) + index);
  const port = firstPort + 20 * index;
  return {
    ...siteNamed(letter, rootOid),
    host: LOOPBACK,
    ports: { access: port, management: port + 1 },
    brokers: Array.from({ length: clusterSize }, (_, member) => ({
      name: `broker-${letter}${member === 0 ? "" : member + 1}`,
      amqp: port + 10 + 2 * member,
      dist: port + 11 + 2 * member,
    })),
  };
}

export function layoutOf(dir: string, port: number, rootOid: string, options: LayoutOptions = {}): DemoLayout {
  const sites = Array.from({ length: options.sites ?? 2 }, (_, i) =>
    siteAt(i, rootOid, port, i === 0 ? (options.cluster ?? 1) : 1),
  );
  const lagemodule = LAGEMODULE.map(({ name, ags, number, operator, systems }, i): PlannedLagemodul => {
    const oid = lagemodulOid(rootOid, ags, number);
    const first = port + 100 + 10 * i;
    const lagebild = options.lagebilder && LAGEBILDER[name];
    return {
      name: `lagemodul-${name}`,
      oid,
      ags,
      operator,
      host: LOOPBACK,
      support: SUPPORT,
      sites: [...new Set([i, i + 1].map((index) => sites[index % sites.length]!))],
      ports: { clients: first, management: first + 1, push: first + 2 },
      participants: Object.entries({ ...systems, ...(lagebild && { [lagebild]: "Lagebild" }) }).map(
        ([name, systemName], n) => ({
          name,
          oid: `${oid}.${n + 1}`,
          systemName,
        }),
      ),
    };
  }).filter(({ name }) => options.lagemodule?.includes(name.replace("lagemodul-", "")) ?? true);
  const lagebilder = lagemodule.flatMap(({ operator, ports, participants }) =>
    participants
      .filter(({ name }) => name.startsWith("lagebild"))
      .map(({ name }) => ({ name, operator, port: ports.clients + 5 })),
  );
  const pair = (name: string, metrics: number): DemoLayout["monitoring"] => ({
    [name]: { metrics, snmp: metrics + 1 },
  });
  const monitoring = [
    ...sites.map(({ node, ports }) => pair(node, ports.access + 8)),
    ...lagemodule.map(({ name, ports }) => pair(name, ports.clients + 8)),
    ...CENTRAL_SERVICES.filter((service) => lagemodule.some(({ name }) => name === `lagemodul-${service}`)).map(
      (service) => pair(service, port + (service === "ldd" ? 86 : 88)),
    ),
  ].reduce((all, one) => ({ ...all, ...one }), {});
  const consoles = [
    ...sites.map(({ node, ports }) => [node, ports.access + 4] as const),
    ...lagemodule
      .map(({ name, ports }) => [name, ports.clients + 4] as const)
      .filter(([name]) => name.endsWith("mettmann")),
    ...CENTRAL_SERVICES.map((service) => [service, port + (service === "ldd" ? 82 : 83)] as const),
  ].filter(([name]) => options.consoles && name in monitoring);
  return {
    dir,
    rootOid,
    sites,
    lagemodule,
    lagebilder,
    monitoring,
    consoles: Object.fromEntries(consoles),
    ports: { epmd: port + 90, redis: port + 91, control: port + 99, ldd: port + 84, ldb: port + 85 },
  };
}

export function portsOf({ sites, lagemodule, ports, lagebilder, monitoring, consoles }: DemoLayout): number[] {
  return [
    ...sites.flatMap((site) => [
      ...Object.values(site.ports),
      ...site.brokers.flatMap(({ amqp, dist }) => [amqp, dist]),
    ]),
    ...lagemodule.flatMap((lagemodul) => [lagemodul.ports.clients, lagemodul.ports.management]),
    ...Object.values(ports),
    ...Object.values(consoles),
    ...lagebilder.map(({ port }) => port),
    ...Object.values(monitoring).map(({ metrics }) => metrics),
  ];
}

export const urlOf = (port: number): string => `https://127.0.0.1:${port}`;

/** Returns the paths of a process's data, configuration and log. Emptying `dir` removes its data and nothing else. */
export function filesOf(dir: string, name: string): { dir: string; config: string; logFile: string } {
  return {
    dir: join(dir, "data", name),
    config: join(dir, "config", `${name}.json`),
    logFile: join(dir, "logs", `${name}.log`),
  };
}
