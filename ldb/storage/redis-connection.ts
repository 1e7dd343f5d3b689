import { once } from "node:events";
import { Redis, type RedisOptions } from "ioredis";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { RedisConfig } from "../config.js";

const RECONNECT_MS = 250;

function optionsFor(config: RedisConfig): RedisOptions {
  const { host, port, username, password, sentinel } = config;
  const timeoutMs = config.timeoutSeconds * 1000;
  const pem = (what: "ca" | "cert" | "key"): Buffer | undefined =>
    config.tls?.[what] === undefined ? undefined : readNamedFile(config.tls[what], `redis.tls.${what}`);
  const tls = config.tls && { ca: pem("ca"), cert: pem("cert"), key: pem("key") };
  const viaSentinel: RedisOptions | undefined = sentinel && {
    name: sentinel.name,
    sentinels: sentinel.addresses,
    sentinelPassword: sentinel.password ?? password,
    sentinelCommandTimeout: timeoutMs,
    sentinelRetryStrategy: () => RECONNECT_MS,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    failoverDetector: true,
  };
  return {
    ...(viaSentinel ?? { host, port }),
    username,
    password,
    tls,
    protocol: 2,
    // When the connection is lost, every call fails at once, and ioredis does not send it again later. The caller has
    // given such a call up, and must not have it carried out after newer ones.
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    retryStrategy: () => RECONNECT_MS,
    connectTimeout: timeoutMs,
    socketTimeout: timeoutMs,
    // READONLY means that the primary has become a replica. Connecting again through Sentinel finds the new primary.
    reconnectOnError: ({ message }) => message.includes("READONLY"),
  };
}

function remedyFor(reason: string): string {
  if (/WRONGPASS|NOAUTH|NOPERM/.test(reason)) return "Check redis.username and redis.password.";
  if (/OOM/.test(reason)) return "Raise its maxmemory.";
  if (/MISCONF/.test(reason)) return "Free space on its disk.";
  if (/READONLY/.test(reason)) return "Name the primary in the configuration, or use redis.sentinel.";
  if (/certificate|SSL|TLS/i.test(reason)) return "Check redis.tls.";
  return "Check that it runs, and its address in the configuration.";
}

/**
 * A connection to Redis that reconnects by itself. Every call ends in bounded time, with a result or with
 * `UNAVAILABLE`.
 */
export class RedisConnection {
  private readonly redis: Redis;
  private connectionError: string | undefined;

  constructor(readonly config: RedisConfig) {
    this.redis = new Redis(optionsFor(config));
    this.redis.on("error", (error) => {
      this.connectionError = errorMessage(error);
    });
    this.redis.on("ready", () => {
      this.connectionError = undefined;
    });
  }

  onConnected(listener: () => void): void {
    this.redis.on("ready", listener);
  }

  /** Resolves when the first attempt to connect has ended, one way or the other. Throws if the password is wrong. */
  async awaitFirstAttempt(): Promise<void> {
    const signal = AbortSignal.timeout(this.config.timeoutSeconds * 1000);
    if (this.redis.status !== "ready") await once(this.redis, "ready", { signal }).catch(() => undefined);
    if (this.connectionError?.includes("WRONGPASS")) {
      throw new VidalError(
        "INVALID_CONFIGURATION",
        `Redis refuses to sign the LDB in. ${remedyFor(this.connectionError)}`,
      );
    }
  }

  async call<T>(work: (redis: Redis) => Promise<T>): Promise<T> {
    try {
      return await work(this.redis);
    } catch (error) {
      const reason = this.redis.status === "ready" ? errorMessage(error) : (this.connectionError ?? "not connected");
      throw new VidalError("UNAVAILABLE", `Redis cannot be used (${reason}). ${remedyFor(reason)}`);
    }
  }

  /** After this, a lost connection stays lost, and every later call fails. */
  stopReconnecting(): void {
    this.redis.options.retryStrategy = () => null;
  }

  close(): void {
    this.redis.disconnect();
  }
}
