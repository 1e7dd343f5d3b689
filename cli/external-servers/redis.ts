/** Configures Redis and Redis Sentinel, and runs them as supervised child processes. */
import { readFile, rm, writeFile } from "node:fs/promises";
import { resolve } from "node:path";
import { Redis } from "ioredis";
import { LOOPBACK } from "../supervisor/ports.js";
import type { ProcessSpec } from "../supervisor/process-spec.js";
import type { ServerPrograms } from "./server-programs.js";

const READY_CHECK_TIMEOUT_MS = 5000;

interface ServerOptions {
  servers: ServerPrograms;
  name: string;
  dir: string;
  logFile: string;
  port: number;
  /** A primary, its replicas and their sentinels all share one password. */
  password: string;
}

export interface RedisServerOptions extends ServerOptions {
  /** For a replica: the port of its primary on this machine. */
  replicaOf?: number;
}

export interface SentinelOptions extends ServerOptions {
  /** The name under which clients ask for the primary, and its port at the first start. */
  primary: { name: string; port: number };
  /** How many sentinels must agree that the primary is down. */
  quorum: number;
  downAfterMs?: number;
}

type Address = Pick<ServerOptions, "port" | "password">;

function configOf({ port, password }: Address, settings: string[]): string {
  return [`bind ${LOOPBACK}`, `port ${port}`, `requirepass ${quote(password)}`, ...settings, ""].join("\n");
}

function redisSettings({ password, replicaOf }: Pick<RedisServerOptions, "password" | "replicaOf">): string[] {
  return [
    "appendonly yes",
    "appendfsync always",
    'save ""',
    "maxmemory-policy noeviction",
    // A primary needs this too, since a failover makes it a replica.
    `masterauth ${quote(password)}`,
    "repl-diskless-sync-delay 0",
    ...(replicaOf === undefined ? [] : [`replicaof ${LOOPBACK} ${replicaOf}`]),
  ];
}

/** A Redis on loopback that has each write on disk before it answers, and never evicts. */
export function redisSpec(options: RedisServerOptions): ProcessSpec {
  return serverSpec(options, redisSettings(options), []);
}

/** Returns a redis.conf with the settings of `redisSpec`, for a Redis that something else runs, such as systemd. */
export function redisConfig(address: Address, dir: string): string {
  return configOf(address, [...redisSettings(address), `dir ${quote(dir)}`]);
}

export function sentinelSpec(options: SentinelOptions): ProcessSpec {
  const { primary, quorum, password, downAfterMs = 2000 } = options;
  // Sentinel writes the password and the name back to its file unquoted, and would fail on that file at its next start.
  if (/[^!-~]|["'\\]/.test(password + primary.name)) {
    throw new Error(`${options.name} needs a password and a primary's name in ASCII, without spaces, quotes or "\\".`);
  }
  const name = quote(primary.name);
  const settings = [
    `sentinel monitor ${name} ${LOOPBACK} ${primary.port} ${quorum}`,
    `sentinel auth-pass ${name} ${quote(password)}`,
    `sentinel down-after-milliseconds ${name} ${downAfterMs}`,
    `sentinel failover-timeout ${name} ${downAfterMs * 5}`,
  ];
  return serverSpec(options, settings, ["--sentinel"]);
}

function serverSpec(options: ServerOptions, settings: string[], flags: string[]): ProcessSpec {
  const { servers, name, dir, logFile, port, password } = options;
  if (!password) throw new Error(`${name} needs a password: with an empty one, Redis would let anyone in.`);
  const configFile = resolve(dir, "redis.conf");
  const config = configOf(options, settings);
  return {
    name,
    dir,
    logFile,
    prepare: () => writeConfig(configFile, config),
    command: servers.redis.command,
    args: [configFile, ...flags],
    env: servers.redis.env,
    ports: [port],
    ready: () => answersPing(port, password),
  };
}

/**
 * Redis and Sentinel record a failover by rewriting their configuration file. A restart must keep that, unless our
 * settings have changed. To tell, the settings are also kept as they were written, in `file.initial`.
 */
async function writeConfig(file: string, config: string): Promise<void> {
  const initialFile = `${file}.initial`;
  const [current, initial] = await Promise.all(
    [file, initialFile].map((path) => readFile(path, "utf8").catch(() => "")),
  );
  // A rewritten file holds the absolute `dir`, which is wrong once the folder has been moved or copied.
  const kept = current && initial === config ? current.replace(/^dir .*\n/m, "") : config;
  if (kept === current && initial === config) return;
  await rm(initialFile, { force: true });
  await writeFile(file, kept, { mode: 0o600 });
  await writeFile(initialFile, config, { mode: 0o600 });
}

/** Redis reads \xNN between double quotes, so no text can end the value or the line. */
function quote(text: string): string {
  const bytes = Buffer.from(text).toString("latin1");
  return `"${bytes.replace(/[^\w./-]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`)}"`;
}

/** While Redis still loads its data, it answers a PING with an error. */
async function answersPing(port: number, password: string): Promise<boolean> {
  const client = new Redis({
    host: LOOPBACK,
    port,
    password,
    lazyConnect: true,
    enableReadyCheck: false,
    retryStrategy: () => null,
    connectTimeout: READY_CHECK_TIMEOUT_MS,
    commandTimeout: READY_CHECK_TIMEOUT_MS,
  });
  // An error event needs a listener, but no handling: the pending call rejects as well.
  client.on("error", () => undefined);
  try {
    await client.connect();
    return (await client.ping()) === "PONG";
  } finally {
    if (client.status !== "end") client.disconnect();
  }
}
