import { Type, type Static } from "typebox";
import { HttpsUrl, ListenAddress, LogLevel, TlsFiles } from "../common/base/config/config-file.js";
import { described } from "../common/base/config/described.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { consoleKey } from "../common/web/console/config.js";

export const NodeConfig = Strict({
  dataDir: described(FilePath, "The folder for the node's records, accounts, audit log and logs."),
  tls: described(
    TlsFiles,
    "The PEM files with which the service proves who it is. Its certificate has the role `node`.",
  ),
  listen: described(ListenAddress(8190), "Where Lagemodule and other nodes connect."),
  url: described(
    HttpsUrl,
    "The address under which Lagemodule and other nodes reach this node. Other nodes name it to Lagemodule " +
      "as a reserve access.",
  ),
  management: described(ListenAddress(8191), "Where the management API is served."),
  peers: Type.Array(HttpsUrl, { default: [], maxItems: 64, description: "The `url` of every other node." }),
  broker: Strict(
    {
      urls: Type.Array(
        Type.String({ pattern: "^amqps://[^\\s/@]+/?$", "x-expected": "an address such as amqps://host:5671" }),
        { minItems: 1, maxItems: 16, description: "The address of the broker, or of each member of its cluster." },
      ),
      vhost: Type.String({ default: "/", description: "The virtual host on the broker." }),
      username: Type.String({ minLength: 1, description: "The name of the node's account on the broker." }),
      password: Type.String({ minLength: 1, description: "The password of that account." }),
      queueType: Type.Enum(["classic", "quorum"], {
        default: "classic",
        description: "The type of the Lagemodule's queues. Choose `quorum` for a cluster.",
      }),
    },
    { description: "The node's RabbitMQ broker. The node signs in with an account, and also shows its certificate." },
  ),
  console: consoleKey(8081),
  ...monitoringSettings(8198),
  logLevel: LogLevel,
  ...logFileSettings,
});
export type NodeConfig = Static<typeof NodeConfig>;
