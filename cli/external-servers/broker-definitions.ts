const EXCHANGE = "vidal";
const VHOST = "/";
/** A link counts as dead after two to three silent intervals. */
const LINK_HEARTBEAT_SECONDS = 3;
const LINK_CONNECT_TIMEOUT_MS = 10_000;

export const NODE_USER = "vidal-node";

/** Another site's broker. Its certificate has this name, and so has its cluster. */
export interface Upstream {
  name: string;
  host: string;
  port: number;
  /** The ports of its cluster's other members. */
  otherPorts?: number[];
}

export interface DefinitionOptions {
  /** The node's. */
  password: string;
  /** Every other broker of the federation: a message makes one hop only, so the mesh must be full. */
  upstreams: Upstream[];
  /** The names of the brokers that form one cluster with it, which the first names. They share `epmdPort` and `password`. */
  cluster?: string[];
}

/** A link signs in with its broker's certificate, so no secret is shared between sites. The role is part of the name. */
export const linkUser = (broker: string): string => `OU=broker,CN=${broker}`;

/** The node keeps a queue for each Lagemodul, and publishes to the exchange, or past it to hold a message back. */
const NODE_QUEUES = "(to|held)\\.[0-9.]+";
const NODE_PERMISSIONS = {
  configure: `^${NODE_QUEUES}$`,
  write: `^(${NODE_QUEUES}|${EXCHANGE}|amq\\.default)$`,
  read: `^(${NODE_QUEUES}|${EXCHANGE})$`,
};

/** A link fetches through one queue and two exchanges of its own. It can neither publish to ours nor touch other queues. */
function linkPermissions(broker: string): typeof NODE_PERMISSIONS {
  const own = `federation: ${EXCHANGE} -> ${broker}( [AB])?`;
  return { configure: `^${own}$`, write: `^${own}$`, read: `^(${own}|${EXCHANGE})$` };
}

/** What RabbitMQ imports at every start: the accounts, the exchange, and its federation with each upstream. */
export function brokerDefinitions(
  { password, upstreams, cluster }: DefinitionOptions,
  majorVersion = 3,
): Record<string, object[]> {
  // A link's queue lives on the upstream, and in a cluster must outlive the member that holds it. RabbitMQ 3 mirrors
  // it by a policy there; RabbitMQ 4 has no mirrors, and lets the downstream ask for a quorum queue.
  const mirror = { name: "vidal-links", vhost: VHOST, pattern: "^federation: ", "apply-to": "queues", priority: 0 };
  const mirrors =
    cluster && majorVersion < 4 ? [{ ...mirror, definition: { "ha-mode": "all", "ha-sync-mode": "automatic" } }] : [];
  return {
    vhosts: [{ name: VHOST }],
    users: [
      { name: NODE_USER, password, tags: "" },
      // An empty hash lets no password in.
      ...upstreams.map(({ name }) => ({ name: linkUser(name), password_hash: "", tags: "" })),
    ],
    permissions: [
      { user: NODE_USER, vhost: VHOST, ...NODE_PERMISSIONS },
      ...upstreams.map(({ name }) => ({ user: linkUser(name), vhost: VHOST, ...linkPermissions(name) })),
    ],
    exchanges: [
      {
        name: EXCHANGE,
        vhost: VHOST,
        type: "direct",
        durable: true,
        auto_delete: false,
        internal: false,
        arguments: {},
      },
    ],
    parameters: upstreams.map((upstream) => upstreamParameter(upstream, majorVersion)),
    policies: [
      ...mirrors,
      {
        name: "vidal-federation",
        vhost: VHOST,
        pattern: `^${EXCHANGE}$`,
        "apply-to": "exchanges",
        priority: 0,
        definition: { "federation-upstream-set": "all" },
      },
    ],
  };
}

function upstreamParameter(upstream: Upstream, majorVersion: number): object {
  const others = (upstream.otherPorts ?? []).map((port) => upstreamUri({ ...upstream, port }));
  return {
    component: "federation-upstream",
    vhost: VHOST,
    name: upstream.name,
    value: {
      uri: others.length > 0 ? [upstreamUri(upstream), ...others] : upstreamUri(upstream),
      ...(others.length > 0 && majorVersion >= 4 ? { "queue-type": "quorum" } : {}),
      "max-hops": 1,
      "ack-mode": "on-confirm",
      "reconnect-delay": 1,
      // The link's queue on the upstream holds confirmed messages while this broker is away. So it has no `expires`,
      // and an orderly shutdown of the link must not delete it, as it does by default.
      "resource-cleanup-mode": "never",
    },
  };
}

/** The certificate files are not named here, but in the `amqp_client` part of the broker's configuration. */
function upstreamUri({ host, port }: Upstream): string {
  const query = new URLSearchParams({
    verify: "verify_peer",
    auth_mechanism: "external",
    heartbeat: String(LINK_HEARTBEAT_SECONDS),
    connection_timeout: String(LINK_CONNECT_TIMEOUT_MS),
  });
  return `amqps://${host.includes(":") ? `[${host}]` : host}:${port}?${query.toString()}`;
}
