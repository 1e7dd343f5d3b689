import { brokerFilesFromInside } from "./broker-files.js";
import type { BrokerOptions } from "./broker.js";
import { LOOPBACK } from "./ports.js";

const DISK_FREE_LIMIT_BYTES = 50_000_000;
/** RabbitMQ's default differs between its versions. */
const MAX_MESSAGE_BYTES = 128 * 1024 * 1024;

export function erlangNodeName(brokerName: string): string {
  return `${brokerName}@localhost`;
}

/** RabbitMQ's configuration as Erlang terms. Unlike rabbitmq.conf, they can hold the links' TLS options. */
export function brokerConfig({ name, amqpPort, dir, cluster = [] }: BrokerOptions): string {
  const files = brokerFilesFromInside(dir);
  const members = [...new Set([name, ...cluster])].sort();
  const clusterNodes = members.length > 1 ? members.map((member) => `'${erlangNodeName(member)}'`) : [];
  const tlsOptions = [
    `{cacertfile, ${quote(files.ca)}}`,
    `{certfile, ${quote(files.cert)}}`,
    `{keyfile, ${quote(files.key)}}`,
    "{verify, verify_peer}",
    "{versions, ['tlsv1.3', 'tlsv1.2']}",
  ].join(", ");

  // Peers name their federation queues after cluster_name, so it has to be the same after a start with an empty disk.
  return `[
  {rabbit, [
    {tcp_listeners, []},
    {ssl_listeners, [{${quote(LOOPBACK)}, ${amqpPort}}]},
    {ssl_options, [${tlsOptions}, {fail_if_no_peer_cert, true}]},
    {cluster_name, ${quote(members.join("+"))}},
    {cluster_nodes, {[${clusterNodes.join(", ")}], disc}},
    {load_definitions, ${quote(files.definitions)}},
    {disk_free_limit, ${DISK_FREE_LIMIT_BYTES}},
    {max_message_size, ${MAX_MESSAGE_BYTES}}
  ]},
  {amqp_client, [{ssl_options, [${tlsOptions}]}]}
].
`;
}

function quote(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}
