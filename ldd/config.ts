import { Type, type Static } from "typebox";
import { Profile } from "../client/profile.js";
import { managementKey } from "../common/admin/api/profile.js";
import { HttpsUrl, ListenAddress, LogLevel, readConfig, readNamedFile } from "../common/base/config/config-file.js";
import { described } from "../common/base/config/described.js";
import { VidalError } from "../common/base/errors.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { loadCredentials, speaksFor, Trust, type Credentials } from "../common/protocol/pki/trust.js";
import { consoleKey } from "../common/web/console/config.js";

export const LddConfig = Strict({
  dataDir: described(
    FilePath,
    "The folder for `archive.db`, and for the LDD's administrators, settings, logs and audit log.",
  ),
  lagemodul: described(
    Profile,
    "How the LDD reaches its Lagemodul. The LDD needs `ca`, `cert` and `key`. The certificate has the role " +
      "`participant` and the LDD's OID, and also signs checkpoints and exports.",
  ),
  logLevel: LogLevel,
  ...logFileSettings,
  checkpointSeconds: Type.Integer({
    minimum: 1,
    maximum: 3600,
    default: 10,
    description: "The longest time for which a new entry stays without a signed checkpoint.",
  }),
  verifySeconds: Type.Integer({
    minimum: 1,
    maximum: 14 * 86_400,
    default: 86_400,
    description: "The time between two verifications of the whole archive. The first runs at the start.",
  }),
  listChangedLagen: Type.Boolean({
    default: false,
    description: "Tells a participant which of its Lagen have changed. The Feinkonzept allows queries by id only.",
  }),
  replayClosedLagen: Type.Optional(
    Strict(
      {
        days: Type.Integer({
          minimum: 1,
          maximum: 3650,
          default: 30,
          description: "For how long after its Schlussmeldung was archived.",
        }),
      },
      { description: "Replays a closed Lage to those who were members at its close. The Feinkonzept replays none." },
    ),
  ),
  console: consoleKey(8082),
  ...monitoringSettings(8298),
  management: described(
    managementKey(8192),
    "Where the management API is served. Without it, the LDD is managed only on its host.",
  ),
  standby: Type.Optional(
    Strict(
      {
        listen: described(ListenAddress(8193), "Where the standby connects."),
        waitSeconds: Type.Integer({
          minimum: 1,
          maximum: 600,
          default: 5,
          description: "How long the confirmation of a message waits for the standby's copy.",
        }),
        required: Type.Boolean({
          default: false,
          description: "Confirms nothing that the standby lacks, however long the standby is away.",
        }),
      },
      { description: "Lets a standby LDD copy the archive. Without it, there is no listener for one." },
    ),
  ),
  follow: Type.Optional(described(HttpsUrl, "Makes this LDD the standby of the LDD at this address.")),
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
