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
  user: string;
  password: string;
}

export interface DefinitionOptions {
  user: string;
  password: string;
  /** Every other broker of the federation: a message makes one hop only, so the mesh must be full. */
  upstreams: Upstream[];
}

/** What RabbitMQ imports at every start: one account, the exchange, and its federation with each upstream. */
export function brokerDefinitions({ user, password, upstreams }: DefinitionOptions): Record<string, object[]> {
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
    parameters: upstreams.map(upstreamParameter),
    policies: [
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

function upstreamParameter(upstream: Upstream): object {
  return {
    component: "federation-upstream",
    vhost: VHOST,
    name: upstream.name,
    value: {
      uri: upstreamUri(upstream),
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
