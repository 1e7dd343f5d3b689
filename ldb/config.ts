import { Type, type Static, type TInteger } from "typebox";
import { Profile } from "../client/profile.js";
import { managementKey } from "../common/admin/api/profile.js";
import { LogLevel } from "../common/base/config/config-file.js";
import { described } from "../common/base/config/described.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { Oid } from "../common/protocol/address/oid.js";
import { consoleKey } from "../common/web/console/config.js";

const Host = Type.String({ minLength: 1, default: "127.0.0.1" });
const Password = Type.String({ minLength: 1, "x-expected": "a password that is not empty" });
const port = (byDefault: number): TInteger => Type.Integer({ minimum: 1, maximum: 65535, default: byDefault });

const RedisConfig = Strict({
  host: described(Host, "The host of the primary. Redis Cluster is not supported."),
  port: described(port(6379), "The port of the primary."),
  username: Type.Optional(Type.String({ minLength: 1, description: "The name of an ACL user." })),
  password: described(Password, "Redis's `requirepass`, or the password of the ACL user."),
  sentinel: Type.Optional(
    Strict(
      {
        name: Type.String({ minLength: 1, description: "The name under which the sentinels know the primary." }),
        addresses: Type.Array(
          Strict({
            host: described(Host, "The sentinel's host."),
            port: described(port(26379), "The sentinel's port."),
          }),
          { minItems: 1, maxItems: 20, description: "The sentinels." },
        ),
        password: Type.Optional(described(Password, "The sentinels' password. By default it is that of Redis.")),
      },
      { description: "Finds the primary through Redis Sentinel, in place of `host` and `port`." },
    ),
  ),
  waitForReplicas: Type.Optional(
    Type.Integer({
      minimum: 0,
      maximum: 20,
      description:
        "How many replicas must have a change before it is confirmed. The default is 1 with Sentinel, and 0 " +
        "without.",
    }),
  ),
  timeoutSeconds: Type.Number({
    minimum: 1,
    maximum: 300,
    default: 10,
    description: "A connection that is silent for this long is dropped and opened again.",
  }),
  tls: Type.Optional(
    Strict(
      {
        ca: Type.Optional(described(FilePath, "The CA of their certificates, as a PEM file.")),
        cert: Type.Optional(described(FilePath, "A client certificate to show them, as a PEM file.")),
        key: Type.Optional(described(FilePath, "The private key of `cert`, as a PEM file.")),
      },
      { description: "Connects to Redis and the sentinels over TLS." },
    ),
  ),
});
export type RedisConfig = Static<typeof RedisConfig>;

export const LdbConfig = Strict({
  dataDir: {
    ...FilePath,
    default: "ldb-data",
    description: "The folder for the LDB's administrators, settings, logs and audit log. The LDB records are in Redis.",
  } as typeof FilePath,
  management: described(
    managementKey(8194),
    "Where the management API is served. Without it, the LDB has no management port.",
  ),
  lagemodul: described(Profile, "How the LDB reaches its Lagemodul."),
  redis: described(RedisConfig, "The Redis server that holds the LDB records."),
  readers: Type.Optional(
    Type.Array(Oid, {
      maxItems: 10_000,
      description:
        "Only participants at or beneath these OIDs may query. Without it, everyone may. Writing is not " +
        "restricted.",
    }),
  ),
  reportingPeriodMinutes: Type.Integer({
    minimum: 1,
    maximum: 1440,
    default: 15,
    description: "Statistics older than two of these periods are marked `Stale`.",
  }),
  maxRecordsPerParticipant: Type.Integer({
    minimum: 1,
    maximum: 100_000_000,
    default: 250_000,
    description: "How many ids one participant may have in each dataset, those of its deleted LDB records included.",
  }),
  console: consoleKey(8083),
  ...monitoringSettings(8398),
  logLevel: LogLevel,
  ...logFileSettings,
});
export type LdbConfig = Static<typeof LdbConfig>;
