/**
 * Restores a service's configuration, keys and data from a backup.
 *
 * A backup is read as a stream, and whether it is intact is known only at its end. Writing straight to the final paths
 * would let a damaged backup destroy the data that is there. So a restore goes in this order:
 *
 * 1. It takes the locks in the data folder, and stops if the service or a backup holds one.
 * 2. It writes each file beside its final path (staged-files.ts). If the backup turns out to be damaged, these files
 *    are removed and nothing has changed.
 * 3. It looks for files that are in the way. Without `--replace` it stops at them. With `--replace` it renames them,
 *    and deletes none. Then it renames the staged files into place.
 * 4. For an LDB, it replaces the keys in Redis. This follows the files, because the restored configuration says how to
 *    reach Redis.
 * 5. It adds an entry to the restored audit log.
 *
 * A file that equals the backup's is not in the way. So a restore that stopped at Redis, or was told to skip Redis, can
 * be run again without `--replace`. This is why the audit entry comes last: it changes a restored file.
 */
import { resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { auditedOnHost } from "../../common/admin/management/on-host.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { decodeText } from "../../common/base/text/decode.js";
import { parseJson } from "../../common/base/text/json.js";
import { copyFromRedis, copyIntoRedis } from "../../ldb/storage/redis-backup.js";
import { refuseRootIn } from "../files/ownership.js";
import { decrypterFor } from "./keys.js";
import type { BackupItem, BackupManifest } from "./manifest.js";
import { fileNameTimestamp } from "./retention.js";
import { readConfiguredService, SERVICE_KINDS } from "./service-kinds.js";
import { StagedFiles, stagedPathOf } from "./staged-files.js";
import { userName } from "./take.js";
import { readBackup } from "./unpack.js";

const REPLACE_ADVICE = "Add --replace, which keeps what is there under another name";

export interface RestoreOptions {
  key: string;
  to?: string;
  replace?: boolean;
  skipRedis?: boolean;
}

export interface RestoreResult extends Pick<BackupManifest, "service" | "oid" | "takenAt"> {
  config: string;
  /** The ending that was added to the names of the files that were in the way, if there were any. */
  movedAside?: string;
  notes: string[];
}

/** Rewrites the paths in a configuration, so that they lead to where `--to` puts the files. */
function relocateConfiguration(original: Buffer, { paths, items }: BackupManifest): string {
  type Branch = Record<string, unknown>;
  const config = parseJson(decodeText(original, "The configuration"), "The configuration");
  const child = (parent: unknown, key: string): unknown =>
    Object.hasOwn(parent ?? {}, key) ? (parent as Branch)[key] : undefined;
  for (const { key, file } of paths) {
    const parent = key.slice(0, -1).reduce(child, config);
    const entry = items.find(({ path }) => path === file)?.entry;
    if (entry && child(parent, key.at(-1)!) !== undefined) (parent as Branch)[key.at(-1)!] = entry;
  }
  return `${JSON.stringify({ ...(config as Branch), dataDir: "data" }, null, 2)}\n`;
}

function notesAfterRestore({ service, variables, user }: BackupManifest): string[] {
  return [
    ...(SERVICE_KINDS[service]?.afterRestore ?? []),
    "Administrators, their passwords and the audit log are as they were at the backup.",
    ...variables.map((name) => `Set the environment variable ${name}: its value is not in the backup.`),
    ...(user === userName()
      ? []
      : [`The files belong to ${userName()}, and the backup was taken by ${user}. Give them to the service's user.`]),
  ];
}

/** Returns true if Redis held an LDB's keys. Those are first saved to `file`, with `ending` added to its name. */
async function restoreRedis(config: string, file: string, replace: boolean, ending: string): Promise<boolean> {
  let replaced = false;
  try {
    const redis = (await readConfiguredService(config)).redis!;
    await copyIntoRedis(redis, stagedPathOf(file), async () => {
      if (!replace) throw new VidalError("CONFLICT", `Redis holds an LDB's data. ${REPLACE_ADVICE}.`);
      await copyFromRedis(redis, file + ending);
      replaced = true;
    });
    return replaced;
  } catch (error) {
    throw new VidalError(
      "UNAVAILABLE",
      `The files are restored, but not Redis. ${errorMessage(error)} Then restore again.`,
    );
  }
}

/** Puts the files back where they were, or beneath `options.to`. */
export async function restoreBackup(file: string, options: RestoreOptions): Promise<RestoreResult> {
  const { key, to, replace = false } = options;
  const placeOf = ({ entry, path }: BackupItem): string => (to ? resolve(to, entry) : path);
  const dataDirOf = ({ dataDir }: BackupManifest): string => (to ? resolve(to, "data") : dataDir);
  const stagedFiles = new StagedFiles();
  try {
    const manifest = await readBackup(file, decrypterFor(key), async (stated) => {
      refuseRootIn(dataDirOf(stated));
      stagedFiles.lockDataDir(dataDirOf(stated));
      return async (item, content) => {
        const isRelocated = to && item.kind === "configuration";
        const restored = isRelocated ? relocateConfiguration(await buffer(content), stated) : content;
        await stagedFiles.stage(placeOf(item), item.kind, restored);
      };
    });
    const obstacles = await stagedFiles.filesInTheWay();
    if (obstacles.length > 0 && !replace) {
      const listed = obstacles.slice(0, 10).join(", ") + (obstacles.length > 10 ? " and more" : "");
      throw new VidalError(
        "CONFLICT",
        `Nothing was restored, since it would overwrite ${listed}. ${REPLACE_ADVICE}, or restore elsewhere with --to.`,
      );
    }
    const ending = `.before-restore-${fileNameTimestamp(new Date())}`;
    await stagedFiles.moveIntoPlace(obstacles, ending);

    const { service, oid, takenAt, items } = manifest;
    const config = placeOf(items[0]!);
    const redis = items.find(({ kind }) => kind === "redis");
    const skipping = redis !== undefined && options.skipRedis;
    let replacedRedis = false;
    if (redis && !skipping) replacedRedis = await restoreRedis(config, placeOf(redis), replace, ending);
    const movedAside = obstacles.length > 0 || replacedRedis ? ending : undefined;
    // While Redis is still to be restored, the files must stay as the backup has them, so no entry is written.
    const event = { action: "restore", object: resolve(file), content: { takenAt, movedAside } };
    if (!skipping) await auditedOnHost(dataDirOf(manifest), event, async () => undefined);
    const notes = skipping
      ? ["Redis was left out. Start it, and restore again before the LDB starts."]
      : notesAfterRestore(manifest);
    return { service, oid, takenAt, config, movedAside, notes };
  } finally {
    await stagedFiles.close();
  }
}

/** Reads a backup to its end and writes nothing. */
export function checkBackup(file: string, key: string): Promise<BackupManifest> {
  return readBackup(file, decrypterFor(key), async () => async (_item, content) => {
    for await (const chunk of content) void chunk;
  });
}
