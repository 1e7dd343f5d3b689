import { Type, type Static } from "typebox";
import { HttpsUrl, ListenAddress, LogLevel, TlsFiles } from "../common/base/config/config-file.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { consoleKey } from "../common/web/console/config.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";

export const NodeConfig = Strict({
  dataDir: FilePath,
  tls: TlsFiles,
  /** Where Lagemodule and other nodes connect. */
  listen: ListenAddress(8190),
  /** The address under which they reach it; log-ins at other nodes name it as a reserve access. */
  url: HttpsUrl,
  management: ListenAddress(8191),
  /** Every other node. */
  peers: Type.Array(HttpsUrl, { default: [], maxItems: 64 }),
  broker: Strict({
    /** One broker, or the members of one cluster. */
    urls: Type.Array(
      Type.String({ pattern: "^amqps://[^\\s/@]+/?$", "x-expected": "an address such as amqps://host:5671" }),
      { minItems: 1, maxItems: 16 },
    ),
    vhost: Type.String({ default: "/" }),
    username: Type.String({ minLength: 1 }),
    password: Type.String({ minLength: 1 }),
    queueType: Type.Enum(["classic", "quorum"], { default: "classic" }),
  }),
  console: consoleKey(8081),
  ...monitoringSettings(8198),
  logLevel: LogLevel,
  ...logFileSettings,
});
export type NodeConfig = Static<typeof NodeConfig>;
