import { Type, type Static } from "typebox";
import { Profile } from "../client/profile.js";
import { HttpsUrl, ListenAddress, LogLevel, readConfig, readNamedFile } from "../common/base/config/config-file.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { consoleKey } from "../common/web/console/config.js";
import { VidalError } from "../common/base/errors.js";
import { managementKey } from "../common/admin/api/profile.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { loadCredentials, speaksFor, Trust, type Credentials } from "../common/protocol/pki/trust.js";
import { logFileSettings } from "../common/base/log/log-files.js";

export const LddConfig = Strict({
  dataDir: FilePath,
  lagemodul: Profile,
  logLevel: LogLevel,
  ...logFileSettings,
  /** The longest time for which a new entry stays without a signed checkpoint. */
  checkpointSeconds: Type.Integer({ minimum: 1, maximum: 3600, default: 10 }),
  /** The time between two verifications of the whole archive. The first runs at the start. */
  verifySeconds: Type.Integer({ minimum: 1, maximum: 14 * 86_400, default: 86_400 }),
  console: consoleKey(8082),
  ...monitoringSettings(8298),
  /** Without it, the LDD is managed only on its host. */
  management: managementKey(8192),
  /** Offers the archive to a standby. */
  standby: Type.Optional(
    Strict({
      listen: ListenAddress(8193),
      /** How long a message's confirmation waits for the standby's copy. */
      waitSeconds: Type.Integer({ minimum: 1, maximum: 600, default: 5 }),
      /** Confirms nothing that the standby lacks, however long it is away. */
      required: Type.Boolean({ default: false }),
    }),
  ),
  /** Makes this LDD the standby of the one at this address. */
  follow: Type.Optional(HttpsUrl),
});
export type LddConfig = Static<typeof LddConfig>;

export function readLddConfig(file: string): LddConfig {
  return readConfig(file, LddConfig);
}

function requiredPemFile({ lagemodul }: LddConfig, key: "ca" | "cert" | "key"): string {
  const file = lagemodul[key];
  if (file) return file;
  const reason = "The LDD signs and checks its archive with its participant certificate";
  throw new VidalError("INVALID_CONFIGURATION", `${reason}. Set "lagemodul.${key}" to the PEM file.`);
}

export function loadTrust(config: LddConfig): Trust {
  return new Trust(readNamedFile(requiredPemFile(config, "ca"), "the CA certificate"));
}

/** An LDD's OID, with the certificate and key that sign for it. */
export interface LddCredentials extends Credentials {
  oid: string;
}

export function loadLddCredentials(config: LddConfig): LddCredentials {
  const { oid } = config.lagemodul;
  const files = {
    ca: requiredPemFile(config, "ca"),
    cert: requiredPemFile(config, "cert"),
    key: requiredPemFile(config, "key"),
  };
  const credentials = loadCredentials(files, "participant");
  if (speaksFor(credentials.identity, oid)) return { ...credentials, oid };
  throw new VidalError(
    "INVALID_CONFIGURATION",
    `${files.cert} is the certificate of ${credentials.identity.oid}. Request one for the LDD's OID, ${oid}.`,
  );
}
