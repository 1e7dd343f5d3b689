/**
 * Tells from a configuration file which kind of service it belongs to, and what a backup needs to know about that kind.
 */
import { resolve } from "node:path";
import type { TSchema } from "typebox";
import { readConfig, readNamedFile, readUncheckedConfig } from "../../common/base/config/config-file.js";
import type { ConfigSource } from "../../common/base/config/references.js";
import { VidalError } from "../../common/base/errors.js";
import { parseCertificate, Trust } from "../../common/protocol/pki/trust.js";
import type { RedisConfig } from "../../ldb/config.js";

interface ServiceKind {
  /**
   * The schemas of this kind's configurations, each under a top-level key that marks such a configuration. The first
   * kind whose key is present wins, so the order of `SERVICE_KINDS` matters: the LDD comes last, since the LDB, the
   * Lagebild and the bridge have the key `lagemodul` too.
   */
  schemas: Record<string, () => Promise<TSchema>>;
  /** The main database in `dataDir`. If it is missing, no backup is taken. */
  database?: string;
  /** What the operator must know before starting the restored service. */
  afterRestore: string[];
}

export const SERVICE_KINDS: Record<string, ServiceKind> = {
  node: {
    schemas: { broker: async () => (await import("../../platform/config.js")).NodeConfig },
    database: "node.db",
    afterRestore: [
      "The node takes newer register entries, groups and revocations from its peers when it starts.",
      "If no peer has survived, repeat every revocation and change that was made since the backup.",
    ],
  },
  lagemodul: {
    schemas: {
      accesses: async () => (await import("../../lagemodul/config.js")).LagemodulConfig,
      standalone: async () => (await import("../../lagemodul/standalone/config.js")).StandaloneConfig,
    },
    database: "lagemodul.db",
    afterRestore: [
      "The Lagemodul has forgotten what it sent and received since the backup, and tells its participants when it starts.",
      "Messages of that time may be missing or come twice. Never start the former machine again beside this one.",
    ],
  },
  ldb: {
    schemas: { redis: async () => (await import("../../ldb/config.js")).LdbConfig },
    afterRestore: ["Changes that the LDB confirmed since the backup are missing. Ask the Kreise to send them again."],
  },
  lagebild: {
    schemas: { operator: async () => (await import("../../lagebild/config.js")).LagebildConfig },
    database: "lagebild.db",
    afterRestore: ["Drafts and reports since the backup are missing. Fetch running Lagen from the LDD again."],
  },
  ucri1: {
    schemas: { system: async () => (await import("../../ucri1/config.js")).BridgeConfig },
    database: "ucri1.db",
    afterRestore: [
      "A backup holds no incident's content, so nothing that waited in the bridge is passed on. Settle open ones by telephone.",
    ],
  },
  ldd: {
    schemas: { lagemodul: async () => (await import("../../ldd/config.js")).LddConfig },
    database: "archive.db",
    afterRestore: [
      `Entries archived since the backup are missing. If a standby has them, let it take over and set "follow" here before you start.`,
      `Otherwise run "vidal ldd verify --checkpoint" with the newest checkpoint held elsewhere, before you start.`,
      "If that says cut-off, tell its holder and hand over a new one: the archive will never agree with the old one again.",
    ],
  },
};

/** The keys that backups need from any service's configuration. */
interface BackupRelevantConfig {
  dataDir?: string;
  /** Only a standalone Lagemodul states its OID at the top of its configuration. */
  oid?: string;
  tls?: { ca: string; cert: string };
  lagemodul?: { oid: string };
  redis?: RedisConfig;
}

export interface ConfiguredService extends Pick<BackupRelevantConfig, "redis"> {
  dataDir: string;
  name: string;
  kind: ServiceKind;
  oid: string;
  sources: ConfigSource[];
}

function oidOf({ oid, tls, lagemodul }: BackupRelevantConfig): string {
  const stated = oid ?? lagemodul?.oid;
  if (stated) return stated;
  const certificate = parseCertificate(readNamedFile(tls!.cert, `"tls.cert"`), tls!.cert);
  return new Trust(readNamedFile(tls!.ca, `"tls.ca"`)).identify(certificate).oid;
}

export async function readConfiguredService(configFile: string): Promise<ConfiguredService> {
  const value = readUncheckedConfig(configFile);
  const candidates = Object.entries(SERVICE_KINDS).flatMap(([name, kind]) =>
    Object.entries(kind.schemas).map(([marker, schema]) => ({ name, kind, marker, schema })),
  );
  const found = candidates.find(({ marker }) => Object.hasOwn(value ?? {}, marker));
  if (!found) {
    const known = Object.keys(SERVICE_KINDS).map((each) => `"vidal ${each}"`);
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `${configFile} is no service's configuration. Give the file that ${known.join(" or ")} runs with.`,
    );
  }
  const sources: ConfigSource[] = [];
  const { name, kind, schema } = found;
  const settings = readConfig(configFile, await schema(), (source) => sources.push(source)) as BackupRelevantConfig;
  // Only a standalone Lagemodul may leave out `dataDir`. Its data then lies beside its configuration.
  const { redis, dataDir = `${resolve(configFile).replace(/\.json$/i, "")}.data` } = settings;
  return { dataDir, redis, name, kind, oid: oidOf(settings), sources };
}
