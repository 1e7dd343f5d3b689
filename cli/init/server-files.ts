/** Writes the files with which an installed RabbitMQ and an installed Redis run. */
import { join } from "node:path";
import { VidalError } from "../../common/base/errors.js";
import { brokerConfig, ENABLED_PLUGINS, erlangNodeName } from "../external-servers/broker-config.js";
import { brokerDefinitions } from "../external-servers/broker-definitions.js";
import { redisConfig } from "../external-servers/redis.js";
import { directPort, upstreamsOf } from "./configuration.js";
import { listenHost, type NetworkPlan, type PlannedSite } from "./plan.js";
import type { ServiceFolder } from "./service-folder.js";

const DISK_FREE_LIMIT_BYTES = 500_000_000;

/**
 * Refuses a path that would need quoting. RabbitMQ hands its paths to a shell, and systemd, Compose and sh each quote
 * in their own way.
 */
export function requirePlainPath(path: string): void {
  if (/^[\w./-]+$/.test(path)) return;
  throw new VidalError(
    "INVALID_REQUEST",
    `RabbitMQ cannot use the path ${path}. Choose a --dir and a --data-dir of letters a to z, digits, ".", "_" and "-".`,
  );
}

export async function writeBroker(
  folder: ServiceFolder,
  plan: NetworkPlan,
  site: PlannedSite,
  dataDir: string,
): Promise<void> {
  const { name, amqp, dist } = site.brokers[0]!;
  const at = (file: string): string => folder.pathOf(join("broker", file));
  const files = { ...folder.tlsFiles(name), definitions: at("definitions.json") };
  const config = brokerConfig({
    name,
    listenHost: listenHost(site.host),
    amqpPort: amqp,
    diskFreeLimitBytes: DISK_FREE_LIMIT_BYTES,
    files,
  });
  const upstreams = upstreamsOf(plan, site, directPort);
  const environment = {
    HOME: dataDir,
    RABBITMQ_NODENAME: erlangNodeName(name),
    RABBITMQ_CONFIG_FILE: at("rabbitmq.config"),
    RABBITMQ_ENABLED_PLUGINS_FILE: at("enabled_plugins"),
    // The next three paths do not exist. Naming them keeps out the files in /etc/rabbitmq, which belong to another
    // RabbitMQ.
    RABBITMQ_CONF_ENV_FILE: at("rabbitmq-env.conf"),
    RABBITMQ_ADVANCED_CONFIG_FILE: at("advanced.config"),
    RABBITMQ_CONFIG_FILES: at("conf.d"),
    RABBITMQ_MNESIA_BASE: dataDir,
    RABBITMQ_LOG_BASE: dataDir,
    RABBITMQ_LOGS: "-",
    // Erlang's own two ports stay on loopback, and a crash writes no dump, which would hold the password.
    RABBITMQ_DIST_PORT: dist,
    ERL_AFLAGS: '"-kernel inet_dist_use_interface {127,0,0,1}"',
    ERL_EPMD_ADDRESS: "127.0.0.1",
    ERL_CRASH_DUMP_SECONDS: 0,
  };
  await folder.writeUnlessEdited("broker/rabbitmq.config", config);
  await folder.writeUnlessEdited(
    "broker/definitions.json",
    brokerDefinitions({ password: await folder.ensurePassword(name), upstreams }),
  );
  await folder.writeUnlessEdited("broker/enabled_plugins", ENABLED_PLUGINS);
  const lines = Object.entries(environment).map(([variable, value]) => `${variable}=${value}\n`);
  await folder.writeUnlessEdited("broker/environment", lines.join(""));
}

export async function writeRedis(folder: ServiceFolder, port: number, dataDir: string): Promise<void> {
  await folder.writeUnlessEdited(
    "redis.conf",
    redisConfig({ port, password: await folder.ensurePassword("redis") }, dataDir),
  );
}
