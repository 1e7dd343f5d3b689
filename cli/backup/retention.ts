const STAMPED = /^(.+)-\d{8}T\d{6}\.\d{3}Z\.tar\.gz\.age(\.partial)?$/;

export const fileNameTimestamp = (time: Date): string => time.toISOString().replace(/[-:]/g, "");

export function backupName(series: string, takenAt: Date): string {
  return `${series}-${fileNameTimestamp(takenAt)}.tar.gz.age`;
}

/**
 * Which of a folder's files go once `latest` is written: its series beyond the newest `keep`, and that series' unfinished
 * ones. `latest` always stays, even if a clock that was set back makes it look oldest.
 */
export function backupsToDelete(names: string[], latest: string, keep = Infinity): string[] {
  const series = STAMPED.exec(latest)?.[1];
  const others = names.filter((name) => name !== latest && STAMPED.exec(name)?.[1] === series);
  const unfinished = others.filter((name) => name.endsWith(".partial"));
  const newestFirst = others.filter((name) => !name.endsWith(".partial")).sort((a, b) => (a < b ? 1 : -1));
  return [...unfinished, ...newestFirst.slice(keep - 1)];
}
