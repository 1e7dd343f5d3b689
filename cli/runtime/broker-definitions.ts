import { LOOPBACK } from "./ports.js";

const EXCHANGE = "vidal";
const VHOST = "/";
/** A link counts as dead after two to three silent intervals. */
const LINK_HEARTBEAT_SECONDS = 3;
const LINK_CONNECT_TIMEOUT_MS = 10_000;

/** Another broker on this machine, and the account to use there. */
export interface Upstream {
  name: string;
  port: number;
  /** The ports of its cluster's other members. */
  otherPorts?: number[];
  user: string;
  password: string;
}

export interface DefinitionOptions {
  user: string;
  password: string;
  /** Every other broker of the federation: a message makes one hop only, so the mesh must be full. */
  upstreams: Upstream[];
  /** The names of the brokers that form one cluster with it. They share `epmdPort`, `user` and `password`. */
  cluster?: string[];
}

/** What RabbitMQ imports at every start: one account, the exchange, and its federation with each upstream. */
export function brokerDefinitions(
  { user, password, upstreams, cluster }: DefinitionOptions,
  majorVersion = 3,
): Record<string, object[]> {
  // A link's queue lives on the upstream, and in a cluster must outlive the member that holds it. RabbitMQ 3 mirrors
  // it by a policy there; RabbitMQ 4 has no mirrors, and lets the downstream ask for a quorum queue.
  const mirror = { name: "vidal-links", vhost: VHOST, pattern: "^federation: ", "apply-to": "queues", priority: 0 };
  const mirrors =
    cluster && majorVersion < 4 ? [{ ...mirror, definition: { "ha-mode": "all", "ha-sync-mode": "automatic" } }] : [];
  return {
    vhosts: [{ name: VHOST }],
    users: [{ name: user, password, tags: "" }],
    permissions: [{ user, vhost: VHOST, configure: ".*", write: ".*", read: ".*" }],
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
function upstreamUri({ user, password, port }: Upstream): string {
  const query = new URLSearchParams({
    verify: "verify_peer",
    server_name_indication: "localhost",
    heartbeat: String(LINK_HEARTBEAT_SECONDS),
    connection_timeout: String(LINK_CONNECT_TIMEOUT_MS),
  });
  return `amqps://${encodeURIComponent(user)}:${encodeURIComponent(password)}@${LOOPBACK}:${port}?${query.toString()}`;
}
