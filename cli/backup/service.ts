/** What each kind of service adds to its backup and its restore. */
import type { TSchema } from "typebox";
import { readConfig, readNamedFile } from "../../common/config/file.js";
import type { Source } from "../../common/config/references.js";
import { VidalError } from "../../common/errors/error.js";
import { parseCertificate, Trust } from "../../common/pki/trust.js";
import { decodeText } from "../../common/text/decode.js";
import { parseJson } from "../../common/text/json.js";
import type { RedisConfig } from "../../ldb/config.js";

interface Kind {
  /** The first kind whose marker is a key of a configuration is that configuration's. */
  marker: string;
  schema(): Promise<TSchema>;
  /** The file without which `dataDir` holds nothing worth keeping. */
  database?: string;
  /** What whoever restores it must know before starting it. */
  afterRestore: string[];
}

export const KINDS: Record<string, Kind> = {
  node: {
    marker: "broker",
    schema: async () => (await import("../../platform/config.js")).NodeConfig,
    database: "node.db",
    afterRestore: [
      "The node takes newer register entries, groups and revocations from its peers when it starts.",
      "If no peer has survived, repeat every revocation and change that was made since the backup.",
    ],
  },
  lagemodul: {
    marker: "accesses",
    schema: async () => (await import("../../lagemodul/config.js")).LagemodulConfig,
    database: "lagemodul.db",
    afterRestore: [
      "The Lagemodul has forgotten what it sent and received since the backup, and tells its participants when it starts.",
      "Messages of that time may be missing or come twice. Never start the former machine again beside this one.",
    ],
  },
  ldb: {
    marker: "redis",
    schema: async () => (await import("../../ldb/config.js")).LdbConfig,
    afterRestore: ["Changes that the LDB confirmed since the backup are missing. Ask the Kreise to send them again."],
  },
  ldd: {
    marker: "lagemodul",
    schema: async () => (await import("../../ldd/config.js")).LddConfig,
    database: "archive.db",
    afterRestore: [
      `Entries archived since the backup are missing. If a standby has them, let it take over and set "follow" here before you start.`,
      `Otherwise run "vidal ldd verify --checkpoint" with the newest checkpoint held elsewhere, before you start.`,
      "If that says cut-off, tell its holder and hand over a new one: the archive will never agree with the old one again.",
    ],
  },
};

/** The keys that backups need from any service's configuration. */
interface Settings {
  dataDir?: string;
  tls?: { ca: string; cert: string };
  lagemodul?: { oid: string };
  redis?: RedisConfig;
}

export interface Service extends Settings {
  name: string;
  kind: Kind;
  oid: string;
  sources: Source[];
}

function oidOf({ tls, lagemodul }: Settings): string {
  if (lagemodul) return lagemodul.oid;
  const certificate = parseCertificate(readNamedFile(tls!.cert, `"tls.cert"`), tls!.cert);
  return new Trust(readNamedFile(tls!.ca, `"tls.ca"`)).identify(certificate).oid;
}

export async function serviceOf(configFile: string): Promise<Service> {
  const value = parseJson(decodeText(readNamedFile(configFile, "the configuration"), configFile), configFile);
  const [name, kind] = Object.entries(KINDS).find(([, { marker }]) => Object.hasOwn(value ?? {}, marker)) ?? [];
  if (!name || !kind) {
    const known = Object.keys(KINDS).map((each) => `"vidal ${each}"`);
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `${configFile} is no service's configuration. Give the file that ${known.join(" or ")} runs with.`,
    );
  }
  const sources: Source[] = [];
  const settings = readConfig(configFile, await kind.schema(), (source) => sources.push(source)) as Settings;
  return { dataDir: settings.dataDir, redis: settings.redis, name, kind, oid: oidOf(settings), sources };
}
