/** Runs the subcommands of `vidal backup`, and `vidal restore`, and prints their results. */
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { VidalError } from "../../common/base/errors.js";
import { writeDurably } from "../files/durable-file.js";
import { printResult, type OutputOptions } from "../output/print.js";
import { onStopSignal } from "../stop-signals.js";
import { generateBackupKey } from "./keys.js";
import { checkBackup, restoreBackup, type RestoreOptions } from "./restore.js";
import { backUpOnSchedule } from "./schedule.js";
import { takeBackup, type BackupOptions } from "./take.js";

export async function runMakeKey(name: string, options: OutputOptions): Promise<void> {
  const files = { secret: `${name}.key`, public: `${name}.pub` };
  const present = Object.values(files).find(existsSync);
  if (present) throw new VidalError("CONFLICT", `${present} exists, and backups may need it. Choose another name.`);
  const { secretFile, publicKey } = await generateBackupKey();
  await mkdir(dirname(name), { recursive: true });
  await writeDurably(files.secret, secretFile);
  await writeDurably(files.public, `${publicKey}\n`);
  printResult(
    options,
    { ...files, publicKey },
    `Give ${files.public} to the machines that take backups.\nKeep ${files.secret} away from them, in two places: without it no backup can be read.`,
  );
}

export async function runTakeBackup(options: BackupOptions & OutputOptions & { schedule?: string }): Promise<void> {
  const stopping = new AbortController();
  onStopSignal(() => stopping.abort());
  if (options.schedule !== undefined) return backUpOnSchedule(options, options.schedule, stopping.signal);
  const taken = await takeBackup(options, stopping.signal);
  const removed = taken.removed.map((name) => `\nRemoved ${name}.`).join("");
  printResult(options, taken, `Wrote ${taken.file} (${Math.ceil(taken.bytes / 1000)} kB).${removed}`);
}

export async function runCheckBackup(file: string, options: OutputOptions & { key: string }): Promise<void> {
  const { service, oid, takenAt, release, items } = await checkBackup(file, options.key);
  const files = items.filter(({ kind }) => kind !== "redis").map(({ path }) => path);
  const redis = files.length < items.length;
  const head = `An intact backup of ${service} ${oid}, taken at ${takenAt} by release ${release}. It restores:`;
  const text = [head, ...files, ...(redis ? ["the LDB's keys in Redis"] : [])].join("\n  ");
  printResult(options, { service, oid, takenAt, release, files, redis }, text);
}

export async function runRestore(file: string, options: RestoreOptions & OutputOptions): Promise<void> {
  const restored = await restoreBackup(file, options);
  const { service, oid, takenAt, config, movedAside, notes } = restored;
  const lines = [
    `Restored ${service} ${oid} as it was at ${takenAt}.`,
    ...(movedAside ? [`What was there before now ends in ${movedAside}. Delete it when all is well.`] : []),
    ...notes,
    `It starts with: vidal ${service} --config ${config}`,
  ];
  printResult(options, restored, lines.join("\n"));
}
