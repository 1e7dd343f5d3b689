import type { TlsFiles } from "../../common/base/config/config-file.js";

/** The limit is stated, because RabbitMQ's default differs between its versions. */
const MAX_MESSAGE_BYTES = 128 * 1024 * 1024;

export const ENABLED_PLUGINS = "[rabbitmq_federation, rabbitmq_auth_mechanism_ssl].\n";

export interface BrokerSettings {
  name: string;
  cluster?: string[];
  listenHost: string;
  amqpPort: number;
  /** With less free disk space than this, the broker takes no more messages. */
  diskFreeLimitBytes: number;
  files: TlsFiles & { definitions: string };
}

export function erlangNodeName(brokerName: string): string {
  return `${brokerName}@localhost`;
}

/**
 * Returns RabbitMQ's configuration as Erlang terms, because rabbitmq.conf cannot hold the TLS options of the federation
 * links.
 */
export function brokerConfig(settings: BrokerSettings): string {
  const { name, cluster = [], listenHost, amqpPort, diskFreeLimitBytes, files } = settings;
  const members = [...new Set([name, ...cluster])].sort();
  const clusterNodes = members.length > 1 ? members.map((member) => `'${erlangNodeName(member)}'`) : [];
  const tlsOptions = [
    `{cacertfile, ${quote(files.ca)}}`,
    `{certfile, ${quote(files.cert)}}`,
    `{keyfile, ${quote(files.key)}}`,
    "{verify, verify_peer}",
    "{versions, ['tlsv1.3', 'tlsv1.2']}",
  ].join(", ");

  // `cluster_name` must be the broker's name: the other brokers name this broker's federation queue after it, and their
  // permissions allow no other name. The syslog client is bound to loopback, because it opens a UDP port even when it
  // is not used, by default on every address.
  return `[
  {rabbit, [
    {tcp_listeners, []},
    {ssl_listeners, [{${quote(listenHost)}, ${amqpPort}}]},
    {ssl_options, [${tlsOptions}, {fail_if_no_peer_cert, true}]},
    {auth_mechanisms, ['PLAIN', 'EXTERNAL']},
    {ssl_cert_login_from, distinguished_name},
    {cluster_name, ${quote(cluster[0] ?? name)}},
    {cluster_nodes, {[${clusterNodes.join(", ")}], disc}},
    {load_definitions, ${quote(files.definitions)}},
    {disk_free_limit, ${diskFreeLimitBytes}},
    {max_message_size, ${MAX_MESSAGE_BYTES}}
  ]},
  {syslog, [{protocol, {rfc3164, udp, [{ip, {127,0,0,1}}]}}]},
  {amqp_client, [{ssl_options, [${tlsOptions}]}]}
].
`;
}

function quote(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}
