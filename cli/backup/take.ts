/**
 * Takes a consistent backup of a service, whether or not the service is running.
 *
 * Copying a database's files while the service writes would mix pages from before and after a transaction. So a backup
 * has two stages. First, each SQLite file and the LDB's keys in Redis are copied to a scratch folder as they are at one
 * moment. Each copy is consistent in itself, but the copies are made one after another, and two databases are not of
 * the same moment. Then these copies and the ordinary files, such as the configuration and the keys, are streamed into
 * one encrypted archive (pack.ts).
 *
 * The scratch copies are not encrypted. They therefore lie in the service's data folder or in `--scratch`, never in
 * `--out`, and are removed at the end, also after a failure. `backup.lock` keeps a second backup from using the same
 * scratch folder. A restore takes that lock too.
 *
 * Old backups are deleted only once the new one is on disk. In the other order, a failure or a power cut could leave
 * the operator with no backup at all.
 */
import { mkdir, readdir, rm, stat } from "node:fs/promises";
import { userInfo } from "node:os";
import { basename, join, resolve } from "node:path";
import { auditedOnHost } from "../../common/admin/management/on-host.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { tryLock } from "../../common/base/storage/file-lock.js";
import { VERSION } from "../../common/base/version.js";
import { markAsCopy } from "../../lagemodul/storage/restore-detection.js";
import { copyFromRedis } from "../../ldb/storage/redis-backup.js";
import { dropIncidents } from "../../ucri1/storage/database.js";
import { refuseRootIn } from "../files/ownership.js";
import { listBackupItems } from "./contents.js";
import { copyDatabase } from "./database-copy.js";
import { encrypterFor, recipientsIn } from "./keys.js";
import { BACKUP_FORMAT, type BackupItem, type BackupManifest } from "./manifest.js";
import { writeBackup } from "./pack.js";
import { backupName, backupsToDelete } from "./retention.js";
import { readConfiguredService, type ConfiguredService } from "./service-kinds.js";

/**
 * Changes that are made to the copy of a database, by its entry in the archive. A Lagemodul's copy is marked, so that
 * the Lagemodul notices a restore. The bridge's copy loses its incidents, which a backup must not keep.
 */
const ALTER_COPY_BY_ENTRY = new Map([
  ["data/lagemodul.db", markAsCopy],
  ["data/ucri1.db", dropIncidents],
]);

export interface BackupOptions {
  config: string;
  out: string;
  encryptTo: string[];
  include?: string[];
  keep?: number;
  scratch?: string;
}

export interface BackupResult extends Pick<BackupManifest, "service" | "oid" | "takenAt"> {
  file: string;
  bytes: number;
  removed: string[];
}

/** Returns the name of this process's user, or the user id if it has no name, as may happen in a container. */
export function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return String(process.getuid?.());
  }
}

function manifestOf(service: ConfiguredService, items: BackupItem[]): BackupManifest {
  const { name, oid, dataDir, sources } = service;
  return {
    format: BACKUP_FORMAT,
    release: VERSION,
    service: name,
    oid,
    takenAt: new Date().toISOString(),
    user: userName(),
    dataDir,
    paths: sources.filter((source) => "file" in source),
    variables: sources.flatMap((source) => ("variable" in source ? source.variable : [])),
    items,
  };
}

/** Copies the items that change while the service runs into `scratch`, and returns the path of each copy. */
async function snapshotLiveData(
  service: ConfiguredService,
  items: BackupItem[],
  scratch: string,
): Promise<Map<BackupItem, string>> {
  const copies = new Map<BackupItem, string>();
  await rm(scratch, { recursive: true, force: true });
  await mkdir(scratch, { recursive: true, mode: 0o700 });
  for (const item of items.filter(({ kind }) => kind === "database" || kind === "redis")) {
    const copy = join(scratch, String(copies.size));
    if (item.kind === "redis") await copyFromRedis(service.redis!, copy);
    else await copyDatabase(item.path, copy, ALTER_COPY_BY_ENTRY.get(item.entry));
    copies.set(item, copy);
  }
  return copies;
}

async function writeAndPrune(options: BackupOptions, signal?: AbortSignal): Promise<BackupResult> {
  const configFile = resolve(options.config);
  const recipients = recipientsIn(options.encryptTo);
  const encrypter = encrypterFor(recipients);
  const service = await readConfiguredService(configFile);
  const included = (options.include ?? []).map((path) => resolve(path));
  const items = listBackupItems(service, configFile, included);
  const series = `${service.name}-${service.oid}`;
  const { dataDir } = service;
  const scratch = options.scratch ? join(options.scratch, `vidal-${series}`) : join(dataDir, ".backup");
  refuseRootIn(dataDir);
  const lock = tryLock(join(dataDir, "backup.lock"));
  if (!lock) throw new VidalError("CONFLICT", `A backup or restore of ${dataDir} is under way. Wait for it to end.`);
  try {
    const manifest = manifestOf(service, items);
    const { oid, takenAt } = manifest;
    const file = resolve(options.out, backupName(series, new Date(takenAt)));
    await mkdir(options.out, { recursive: true, mode: 0o700 });
    const copies = await snapshotLiveData(service, items, scratch);
    const write = async (): Promise<string[]> => {
      await writeBackup(file, encrypter, manifest, (item) => copies.get(item) ?? item.path, signal);
      // `writeBackup` has synced the new backup to disk, so the old ones can go.
      const old = backupsToDelete(await readdir(options.out), basename(file), options.keep);
      for (const name of old) await rm(join(options.out, name), { force: true });
      return old;
    };
    // The audit entry is begun only after the audit log has been copied. Otherwise every restored audit log would end
    // in an entry with no outcome.
    const content = { encryptTo: recipients, included };
    const event = { action: "backup", object: file, content };
    const removed = await auditedOnHost(dataDir, event, write, (old) => ({ content: { ...content, removed: old } }));
    return { file, service: service.name, oid, takenAt, bytes: (await stat(file)).size, removed };
  } finally {
    await rm(scratch, { recursive: true, force: true });
    lock.release();
  }
}

export function takeBackup(options: BackupOptions, signal?: AbortSignal): Promise<BackupResult> {
  return writeAndPrune(options, signal).catch((error: unknown) => {
    if (error instanceof VidalError) throw error;
    const remedy = signal?.aborted ? "" : " Run as the service's user, and check paths, permissions and free space.";
    throw new VidalError("UNAVAILABLE", `No backup was taken: ${errorMessage(error)}.${remedy}`);
  });
}
