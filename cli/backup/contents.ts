/** Decides which files go into a backup. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { VidalError } from "../../common/base/errors.js";
import { MAX_FILES, type BackupItem } from "./manifest.js";
import type { ConfiguredService } from "./service-kinds.js";

/** A backup leaves out locks, SQLite's side files, and what an earlier backup or restore has left. */
const TRANSIENT_FILES =
  /(\.lock|\.(db|lock)-(wal|shm|journal)|\.partial|\.before-restore-.*|^\.backup|\.tar\.gz\.age)$/;

function filesIn(path: string, without?: string): string[] {
  if (path === without) return [];
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.isFile() ? [path] : [];
  const names = readdirSync(path).filter((name) => !TRANSIENT_FILES.test(name) && name !== "lost+found");
  return names.sort().flatMap((name) => filesIn(join(path, name), without));
}

/**
 * Lists the configuration, every file that it names, everything in `dataDir` but the logs, and the paths of
 * `--include`. The configuration comes first, which is where a restore looks for it.
 */
export function listBackupItems(service: ConfiguredService, configFile: string, included: string[]): BackupItem[] {
  const { dataDir, kind, redis, sources } = service;
  if (kind.database && !existsSync(join(dataDir, kind.database))) {
    throw new VidalError(
      "NOT_FOUND",
      `There is no ${kind.database} in ${dataDir}. Check "dataDir" and its permissions, or start the service first.`,
    );
  }
  const items = new Map<string, BackupItem>();
  const entries = new Set<string>();
  const add = (path: string, wanted: string, itemKind: BackupItem["kind"] = "file"): void => {
    if (items.has(path)) return;
    // Files from different folders may have the same name, so the later one gets a number.
    const entry = entries.has(wanted) ? join(dirname(wanted), `${items.size}-${basename(wanted)}`) : wanted;
    entries.add(entry);
    items.set(path, { entry, path, kind: itemKind });
  };

  add(configFile, "config.json", "configuration");
  for (const source of sources) {
    if ("file" in source && statSync(source.file, { throwIfNoEntry: false })?.isFile())
      add(source.file, join("files", basename(source.file)));
  }
  for (const file of filesIn(dataDir, join(dataDir, "logs")))
    add(file, join("data", relative(dataDir, file)), file.endsWith(".db") ? "database" : "file");
  for (const path of included) {
    if (!existsSync(path)) throw new VidalError("NOT_FOUND", `There is no ${path}. Correct --include.`);
    for (const file of filesIn(path)) add(file, join("included", relative(dirname(path), file)));
  }
  if (redis) add(join(dataDir, "redis.jsonl"), "redis.jsonl", "redis");
  if (items.size > MAX_FILES)
    throw new VidalError("INVALID_REQUEST", `A backup holds up to ${MAX_FILES} files. Narrow --include or "dataDir".`);
  return [...items.values()];
}
