/** Runs a RabbitMQ broker as a supervised child process, apart from any other RabbitMQ on the machine. */
import { createHmac } from "node:crypto";
import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { connect } from "amqplib";
import { LOOPBACK } from "../supervisor/ports.js";
import type { ProcessSpec } from "../supervisor/process-spec.js";
import { brokerConfig, ENABLED_PLUGINS, erlangNodeName } from "./broker-config.js";
import { brokerDefinitions, NODE_USER, type DefinitionOptions } from "./broker-definitions.js";
import { brokerFiles, brokerFilesFromInside } from "./broker-files.js";
import { runProgram } from "./run-program.js";
import type { ServerPrograms } from "./server-programs.js";

const DISK_FREE_LIMIT_BYTES = 50_000_000;
const READY_CHECK_TIMEOUT_MS = 10_000;
const CONTROL_TIMEOUT_SECONDS = 120;

const ERLANG_FLAGS = [
  "+fnu", // paths are UTF-8, whatever the locale
  "+sbwt none +sbwtdcpu none +sbwtdio none", // idle schedulers sleep at once
  "-noinput -start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
].flatMap((flags) => flags.split(" "));

// These are the flags that the rabbitmq-server script passes, less its large tables and its pinning of schedulers to
// cores. The script itself is not used, because it breaks on a path with a space, and its pid is not the broker's.
const SERVER_FLAGS = [
  "-boot start_sasl -s rabbit boot +W w +B i +zdbbl 128000",
  "+MBas ageffcbf +MHas ageffcbf +MBlmbcs 512 +MHlmbcs 512 +MMmcs 30",
  "-syslog logger [] -syslog syslog_error_logger false -kernel prevent_overlapping_partitions false",
].flatMap((flags) => flags.split(" "));

// Without this log filter, each attempt to reconnect to an absent broker would log twenty lines of supervisor report
// beside its warning.
const DROP_SUPERVISOR_REPORTS = `logger:add_primary_filter(no_supervisor_reports, {
  fun(#{meta := #{error_logger := #{type := supervisor_report}}}, _) -> stop; (_, _) -> ignore end, []}).`;

export interface EpmdOptions {
  servers: ServerPrograms;
  name?: string;
  dir: string;
  logFile: string;
  port: number;
}

export interface BrokerOptions extends DefinitionOptions {
  servers: ServerPrograms;
  name: string;
  dir: string;
  logFile: string;
  amqpPort: number;
  /** Erlang's distribution port, on which cluster members and rabbitmqctl reach the broker. */
  distPort: number;
  epmdPort: number;
  /**
   * The paths of PEM files. The certificate serves both ends of a federation link, so it must have the role broker and
   * the name of the site's broker.
   */
  tls: { ca: string; cert: string; key: string };
}

/** epmd is Erlang's name service. It must run before any broker starts, and one epmd serves all brokers. */
export function epmdSpec({ servers, name = "epmd", dir, logFile, port }: EpmdOptions): ProcessSpec {
  const { command, env } = servers.rabbitMq.epmd;
  const address = ["-port", String(port)];
  return {
    name,
    dir,
    logFile,
    command,
    args: ["-address", LOOPBACK, ...address],
    env,
    ports: [port],
    ready: async () =>
      (await runProgram(command, [...address, "-names"], { env, timeoutSeconds: 10 })).includes("up and running"),
  };
}

/** A RabbitMQ broker that speaks AMQP over mutual TLS on loopback. Its pid is that of the Erlang VM itself. */
export function brokerSpec(options: BrokerOptions): ProcessSpec {
  const { servers, name, logFile, amqpPort, distPort, cluster = [] } = options;
  const unusable = [name, ...cluster].find((member) => !/^[\w-]{1,64}$/.test(member));
  if (unusable !== undefined) {
    throw new Error(`${JSON.stringify(unusable)} cannot name a broker. Use up to 64 letters, digits, "-" and "_".`);
  }
  return {
    name,
    dir: resolve(options.dir),
    logFile,
    prepare: () => writeConfiguration(options),
    command: servers.rabbitMq.erl.command,
    args: [...ERLANG_FLAGS, "-eval", DROP_SUPERVISOR_REPORTS, ...SERVER_FLAGS],
    env: {
      ...erlangEnvironment(options),
      RABBITMQ_CONFIG_FILE: brokerFilesFromInside(options.dir).config,
      RABBITMQ_DIST_PORT: String(distPort),
      RABBITMQ_LOGS: "-",
    },
    ports: [amqpPort, distPort],
    ready: () => acceptsConnection(options),
  };
}

/** Runs rabbitmqctl against a running broker and gives its output, as in `["set_disk_free_limit", "1000GB"]`. */
export function brokerControl(options: BrokerOptions, args: string[]): Promise<string> {
  const { erl, home } = options.servers.rabbitMq;
  const escript = ["-run", "escript", "start", "-escript", "main", "rabbitmqctl_escript"];
  const control = [join(home, "escript/rabbitmqctl"), "--node", erlangNodeName(options.name), ...args];
  return runProgram(
    erl.command,
    [...ERLANG_FLAGS, "+B", "-boot", "start_clean", "-hidden", ...escript, "-extra", ...control],
    { cwd: options.dir, env: erlangEnvironment(options), timeoutSeconds: CONTROL_TIMEOUT_SECONDS },
  );
}

/** Keeps out everything that is meant for another RabbitMQ on this machine: variables, /etc/rabbitmq and the cookie. */
function erlangEnvironment({ servers, name, dir, epmdPort }: BrokerOptions): NodeJS.ProcessEnv {
  const files = brokerFilesFromInside(dir);
  const inherited = Object.keys(process.env).filter((variable) => /^(RABBITMQ|ERL)_/.test(variable));
  return {
    ...Object.fromEntries(inherited.map((variable) => [variable, undefined])),
    ...servers.rabbitMq.erl.env,
    HOME: files.home,
    ERL_LIBS: join(servers.rabbitMq.home, "plugins"),
    ERL_EPMD_PORT: String(epmdPort),
    ERL_MAX_PORTS: "65536",
    ERL_CRASH_DUMP_SECONDS: "0", // a dump would hold passwords
    RABBITMQ_HOME: servers.rabbitMq.home,
    RABBITMQ_NODENAME: erlangNodeName(name),
    RABBITMQ_CONF_ENV_FILE: join(files.home, "absent-env.conf"),
    RABBITMQ_ADVANCED_CONFIG_FILE: join(files.home, "absent-advanced.config"),
    RABBITMQ_CONFIG_FILES: join(files.home, "absent-conf.d"),
    RABBITMQ_ENABLED_PLUGINS_FILE: files.plugins,
    RABBITMQ_PLUGINS_DIR: join(servers.rabbitMq.home, "plugins"),
    RABBITMQ_MNESIA_BASE: files.data,
    RABBITMQ_LOG_BASE: files.data,
  };
}

async function writeConfiguration(options: BrokerOptions): Promise<void> {
  const files = brokerFiles(options.dir);
  const contents = {
    [files.config]: brokerConfig({
      name: options.name,
      cluster: options.cluster,
      listenHost: LOOPBACK,
      amqpPort: options.amqpPort,
      diskFreeLimitBytes: DISK_FREE_LIMIT_BYTES,
      files: brokerFilesFromInside(options.dir),
    }),
    [files.plugins]: ENABLED_PLUGINS,
    [files.definitions]: JSON.stringify(brokerDefinitions(options, await majorVersion(options.servers)), null, 2),
    // The cookie is derived from the password, so that a cluster's members agree on it with no shared file.
    [files.cookie]: createHmac("sha256", options.password).update("Erlang cookie").digest("hex"),
    [files.ca]: await readFile(options.tls.ca),
    [files.cert]: await readFile(options.tls.cert),
    [files.key]: await readFile(options.tls.key),
  };
  await mkdir(files.home, { recursive: true, mode: 0o700 });
  for (const [file, content] of Object.entries(contents)) await writeFile(file, content, { mode: 0o600 });
}

async function acceptsConnection({ amqpPort, password, tls }: BrokerOptions): Promise<boolean> {
  const [ca, cert, key] = await Promise.all([readFile(tls.ca), readFile(tls.cert), readFile(tls.key)]);
  const connection = await connect(
    { protocol: "amqps", hostname: LOOPBACK, port: amqpPort, username: NODE_USER, password },
    { ca, cert, key, servername: "localhost", noDelay: true, timeout: READY_CHECK_TIMEOUT_MS },
  );
  // An error event needs a listener, but no handling: the pending call rejects as well.
  connection.on("error", () => undefined);
  await connection.close();
  return true;
}

async function majorVersion({ rabbitMq }: ServerPrograms): Promise<number> {
  const plugins = await readdir(join(rabbitMq.home, "plugins"));
  return Number(/^rabbitmq_federation-(\d+)/m.exec(plugins.join("\n"))?.[1]);
}
