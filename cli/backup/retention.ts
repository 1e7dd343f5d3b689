/** Names backups, and decides which ones `--keep` deletes. A series is all backups of one service. */
const STAMPED = /^(.+)-\d{8}T\d{6}\.\d{3}Z\.tar\.gz\.age(\.partial)?$/;

export const fileNameTimestamp = (time: Date): string => time.toISOString().replace(/[-:]/g, "");

export function backupName(series: string, takenAt: Date): string {
  return `${series}-${fileNameTimestamp(takenAt)}.tar.gz.age`;
}

/**
 * Picks the files to delete from a folder's `names` once `latest` is written: the backups of its series beyond the
 * newest `keep`, and the unfinished ones of that series. `latest` always stays, even if a clock that was set back makes
 * it look oldest.
 */
export function backupsToDelete(names: string[], latest: string, keep = Infinity): string[] {
  const series = STAMPED.exec(latest)?.[1];
  const others = names.filter((name) => name !== latest && STAMPED.exec(name)?.[1] === series);
  const unfinished = others.filter((name) => name.endsWith(".partial"));
  const newestFirst = others.filter((name) => !name.endsWith(".partial")).sort((a, b) => (a < b ? 1 : -1));
  return [...unfinished, ...newestFirst.slice(keep - 1)];
}
