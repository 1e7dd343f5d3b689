/**
 * Builds the definitions that RabbitMQ imports at every start: its users, the exchange, and the federation.
 *
 * In RabbitMQ's words, each other site's broker is an upstream. This broker opens a federation link to each upstream,
 * keeps a queue there, and fetches from it the messages for its own Lagemodule.
 */
const EXCHANGE = "vidal";
const VHOST = "/";
/** A federation link counts as dead after two to three heartbeat intervals of silence. */
const LINK_HEARTBEAT_SECONDS = 3;
const LINK_CONNECT_TIMEOUT_MS = 10_000;

export const NODE_USER = "vidal-node";

/** Another site's broker. `name` is the name in its certificate, and also the name of its cluster. */
export interface Upstream {
  name: string;
  host: string;
  port: number;
  /** The ports of the other members, if that broker is a cluster. */
  otherPorts?: number[];
}

export interface DefinitionOptions {
  /** The password with which the node signs in. */
  password: string;
  /** Every other broker of the federation: a message makes one hop only, so the mesh must be full. */
  upstreams: Upstream[];
  /**
   * The names of all members of this broker's cluster. The first is also the cluster's name. The members share
   * `epmdPort` and `password`.
   */
  cluster?: string[];
}

/**
 * Returns the user under which another broker's federation link signs in. That is the subject of its certificate, with
 * the role in OU, so the sites share no secret.
 */
export const linkUser = (broker: string): string => `OU=broker,CN=${broker}`;

/**
 * The node keeps queues for each Lagemodul. It publishes to the exchange, or, to hold a message back, straight to a
 * queue through the default exchange.
 */
const NODE_QUEUES = "(to|held)\\.[0-9.]+";
const NODE_PERMISSIONS = {
  configure: `^${NODE_QUEUES}$`,
  write: `^(${NODE_QUEUES}|${EXCHANGE}|amq\\.default)$`,
  read: `^(${NODE_QUEUES}|${EXCHANGE})$`,
};

/**
 * A federation link fetches through one queue and two exchanges of its own. It can neither publish to this broker's
 * exchange nor touch other queues.
 */
function linkPermissions(broker: string): typeof NODE_PERMISSIONS {
  const own = `federation: ${EXCHANGE} -> ${broker}( [AB])?`;
  return { configure: `^${own}$`, write: `^${own}$`, read: `^(${own}|${EXCHANGE})$` };
}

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
