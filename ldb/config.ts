import { Type, type Static, type TInteger } from "typebox";
import { Profile } from "../client/profile.js";
import { Oid } from "../common/protocol/address/oid.js";
import { LogLevel } from "../common/base/config/config-file.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { consoleKey } from "../common/web/console/config.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { managementKey } from "../common/admin/api/profile.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";

const Host = Type.String({ minLength: 1, default: "127.0.0.1" });
const Password = Type.String({ minLength: 1, "x-expected": "a password that is not empty" });
const port = (usual: number): TInteger => Type.Integer({ minimum: 1, maximum: 65535, default: usual });

const RedisConfig = Strict({
  host: Host,
  port: port(6379),
  username: Type.Optional(Type.String({ minLength: 1 })),
  password: Password,
  /** Finds the primary through Redis Sentinel, instead of at `host` and `port`. */
  sentinel: Type.Optional(
    Strict({
      name: Type.String({ minLength: 1 }),
      addresses: Type.Array(Strict({ host: Host, port: port(26379) }), { minItems: 1, maxItems: 20 }),
      password: Type.Optional(Password),
    }),
  ),
  /** How many replicas must have a change before it is confirmed. By default 1 with Sentinel, and otherwise 0. */
  waitForReplicas: Type.Optional(Type.Integer({ minimum: 0, maximum: 20 })),
  timeoutSeconds: Type.Number({ minimum: 1, maximum: 300, default: 10 }),
  tls: Type.Optional(
    Strict({ ca: Type.Optional(FilePath), cert: Type.Optional(FilePath), key: Type.Optional(FilePath) }),
  ),
});
export type RedisConfig = Static<typeof RedisConfig>;

export const LdbConfig = Strict({
  /** For its administrators, settings, logs and audit log. The records are in Redis. */
  dataDir: { ...FilePath, default: "ldb-data" } as typeof FilePath,
  /** Without it, the LDB has no management port. */
  management: managementKey(8194),
  lagemodul: Profile,
  redis: RedisConfig,
  /** Only these participants, and those beneath these OIDs, may query. Without the key, everyone may. */
  readers: Type.Optional(Type.Array(Oid, { maxItems: 10_000 })),
  /** Statistics older than two of these periods are marked `Stale`. */
  reportingPeriodMinutes: Type.Integer({ minimum: 1, maximum: 1440, default: 15 }),
  /** How many ids one participant may have in each dataset, those of its deleted records included. */
  maxRecordsPerParticipant: Type.Integer({ minimum: 1, maximum: 100_000_000, default: 250_000 }),
  console: consoleKey(8083),
  ...monitoringSettings(8398),
  logLevel: LogLevel,
  ...logFileSettings,
});
export type LdbConfig = Static<typeof LdbConfig>;
