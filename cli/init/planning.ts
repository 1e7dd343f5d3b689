/**
 * Turns the description of a network into a plan: the OID, the ports and the nodes of everything in it.
 *
 * `vidal init` runs separately on each host, and the hosts exchange nothing but the description. Each computes the plan
 * of the whole network and writes only its own part (host.ts). The parts fit together because the plan depends on the
 * description alone.
 *
 * The command runs again whenever the network grows, while the certificates that carry the OIDs stay in use. So nothing
 * in the plan may depend on an entry's position, or on which other Kreise exist. A site's OID follows from its letter,
 * and a Lagemodul's from its AGS and number. Ports are stated or have fixed defaults. Even the choice of the node that
 * takes a Lagemodul's uploads looks at no other Kreis. Numbering the entries in order would renumber running services
 * when a Kreis is inserted.
 *
 * For the same reason a clash is never resolved by picking the next free OID or port. The description is refused, with
 * the two keys that clash.
 */
import { VidalError } from "../../common/base/errors.js";
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import type { NetworkDescription } from "./description.js";
import { siteNamed, type NetworkPlan, type PlannedLagemodul, type PlannedSite } from "./plan.js";

/** The port for Erlang's distribution protocol. It is RabbitMQ's default, and is opened on loopback only. */
const DIST_PORT = 25_672;
const CENTRAL_SERVICE_LAGEMODULE = {
  ldd: { number: 2, systemName: "Lagedokumentationsdienst" },
  ldb: { number: 3, systemName: "Lagedatenbank" },
};

type LagemodulDescription = NetworkDescription["kreise"][string];

function refuse(problem: string): never {
  throw new VidalError("INVALID_CONFIGURATION", `The description's ${problem}.`);
}

/** Returns the sites that a Lagemodul connects to. The first takes its uploads. */
function sitesUsedBy(key: string, entry: LagemodulDescription, sites: PlannedSite[]): PlannedSite[] {
  const chosen = entry.sites?.map(
    (letter) =>
      sites.find(({ node }) => node === `node-${letter}`) ??
      refuse(`"${key}.sites" names ${JSON.stringify(letter)}, which is not in "sites"`),
  );
  if (chosen) return chosen;
  if (sites.length > 2)
    refuse(`"${key}.sites" is missing. With more than two sites, name the two it uses, as in [a, c]`);
  // A Lagemodul uploads to the node on its own host, if there is one. Otherwise the digit sum of its AGS picks the
  // node, which spreads the load without looking at any other Kreis.
  const local = sites.findIndex(({ host }) => host === entry.host);
  const first = local >= 0 ? local : [...entry.ags].reduce((sum, digit) => sum + Number(digit), 0) % sites.length;
  return [...sites.slice(first), ...sites.slice(0, first)];
}

/** Refuses two entries that claim the same thing. */
function requireDistinct(claims: [key: string, claim: string][], remedy: string): void {
  const owners = new Map<string, string>();
  for (const [key, claim] of claims) {
    if (owners.has(claim)) refuse(`"${owners.get(claim)}" and "${key}" both have ${claim}. ${remedy}`);
    owners.set(claim, key);
  }
}

/** Lists the ports that each entry claims. A site or Lagemodul claims ten, beginning with its `port`. */
function portClaims({ sites, kreise, ldd, ldb }: NetworkDescription): [string, string][] {
  const claim = (key: string, host: string, first: number, count = 10): [string, string][] =>
    Array.from({ length: count }, (_, i) => [key, `port ${first + i} on ${host}`]);
  return [
    ...Object.entries(sites).flatMap(([letter, { host, port, brokerPort }]) => [
      ...claim(`sites.${letter}`, host, port),
      ...claim(`sites.${letter}.brokerPort`, host, brokerPort, 1),
    ]),
    ...Object.entries(kreise).flatMap(([name, { host, port }]) => claim(`kreise.${name}`, host, port)),
    ...(ldd ? claim("ldd", ldd.host, ldd.port) : []),
    ...(ldb ? [...claim("ldb", ldb.host, ldb.port), ...claim("ldb.redisPort", ldb.host, ldb.redisPort, 1)] : []),
  ];
}

export function planNetwork(description: NetworkDescription): NetworkPlan {
  const { rootOid, operator, kreise } = description;
  const sites = Object.keys(description.sites)
    .sort()
    .map((letter): PlannedSite => {
      const { host, port, brokerPort } = description.sites[letter]!;
      const names = siteNamed(letter, rootOid);
      const brokers = [{ name: names.broker, amqp: brokerPort, dist: DIST_PORT }];
      return { ...names, host, ports: { access: port, management: port + 1 }, brokers };
    });

  const lagemodule = new Map<string, PlannedLagemodul>();
  const add = (key: string, entry: LagemodulDescription, participant: { name: string; systemName: string }): void => {
    const { host, port, support = description.support } = entry;
    const ags = entry.ags.padEnd(8, "0");
    const oid = lagemodulOid(rootOid, ags, entry.number);
    lagemodule.set(key, {
      name: `lagemodul-${key.replace("kreise.", "")}`,
      oid,
      ags,
      host,
      operator: entry.name,
      support,
      sites: sitesUsedBy(key, entry, sites),
      ports: { clients: port, management: port + 1, push: port + 2 },
      participants: [{ ...participant, oid: `${oid}.1` }],
    });
  };
  for (const [name, entry] of Object.entries(kreise))
    add(`kreise.${name}`, entry, { name: "els", systemName: "Einsatzleitsystem" });
  for (const name of ["ldd", "ldb"] as const) {
    const { number, systemName } = CENTRAL_SERVICE_LAGEMODULE[name];
    if (description[name]) add(name, { ...description[name], ...operator, number }, { name, systemName });
  }

  requireDistinct(
    sites.map(({ node, host }) => [node.replace("node-", "sites."), `the host ${host}`]),
    "Give each site its own",
  );
  requireDistinct(
    [...lagemodule].map(([key, { oid }]) => [key, `the OID ${oid}`]),
    `Correct "ags", or give one another "number"`,
  );
  requireDistinct(portClaims(description), `Each uses ten ports from its "port", so move one`);
  return { rootOid, sites, lagemodule: [...lagemodule.values()] };
}
