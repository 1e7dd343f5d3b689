/** The options that the LDD's commands share. */
import { InvalidArgumentError, type Command } from "commander";
import { VidalError } from "../../common/base/errors.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import type { Archive, EntrySelection } from "../../ldd/archive/archive.js";
import type { LddConfig } from "../../ldd/config.js";
import type { ExternalCheckpoint } from "../../ldd/merkle-log/external-checkpoint.js";
import { demoEntryNamed, readDemoManifest } from "../demo/manifest.js";
import { printNote } from "../output/print.js";
import { periodOf, type PeriodOptions } from "../period-options.js";

export interface SelectionOptions extends PeriodOptions {
  lage?: string;
}

export function withArchiveOptions(command: Command): Command {
  return command
    .option("--config <file>", "the LDD's configuration")
    .option("--demo <dir>", "instead, the folder of a running demo");
}

export function withSelectionOptions(command: Command): Command {
  return command
    .option("--lage <id>", "only this Lage, such as 05158000.2607142105", parseLageId)
    .option("--from <time>", "only what was archived from this day or time on; Berlin time unless it has an offset")
    .option("--until <time>", "only what was archived before this time, or until the end of this day");
}

export function withCheckpointOption(command: Command, description: string): Command {
  const collect = (file: string, files: string[] = []): string[] => [...files, file];
  return command.option("--checkpoint <file>", `${description}; may be repeated`, collect);
}

function parseLageId(text: string): string {
  const id = text.trim().replace(/^lage\s+/i, "");
  if (/^\d{8}\.\d{10}$/.test(id)) return id;
  throw new InvalidArgumentError("A Lage's id is AGS.yymmddhhmm, such as 05158000.2607142105.");
}

export async function selectionOf(options: SelectionOptions): Promise<EntrySelection> {
  return { lage: options.lage, ...(await periodOf(options)) };
}

/** `--config` belongs to `vidal ldd` as well, which reads it wherever it stands. */
export function configFileOf(command: Command): string {
  const { config, demo } = command.optsWithGlobals<{ config?: string; demo?: string }>();
  const file = config ?? (demo && demoEntryNamed(readDemoManifest(demo).processes, "ldd").config);
  if (file) return file;
  throw new VidalError("INVALID_REQUEST", "Say which LDD: --config FILE, or --demo DIR.");
}

/** Runs `work` on the archive that the options name, opened read-only. */
export async function withReadOnlyArchive(
  command: Command,
  work: (archive: Archive, config: LddConfig) => Promise<void>,
): Promise<void> {
  const [{ readLddConfig }, { openForReading }, { Archive }] = await Promise.all([
    import("../../ldd/config.js"),
    import("../../ldd/archive/archive-file.js"),
    import("../../ldd/archive/archive.js"),
  ]);
  const config = readLddConfig(configFileOf(command));
  const db = openForReading(config.dataDir);
  try {
    await work(new Archive(db), config);
  } finally {
    db.close();
  }
}

export async function readCheckpointFiles(
  trust: Trust,
  files: string[] = [],
  oid?: string,
): Promise<ExternalCheckpoint[]> {
  const { readExternalCheckpoint: readHeldCheckpoint } = await import("../../ldd/merkle-log/external-checkpoint.js");
  return Promise.all(files.map((file) => readHeldCheckpoint(trust, file, oid)));
}

/** Says every few seconds how far a long job is. */
export function progressPrinter(verb: string): (done: number, total?: number) => void {
  let notedAt = performance.now();
  return (done, total) => {
    if (performance.now() - notedAt < 5000) return;
    notedAt = performance.now();
    printNote(`${verb} ${done}${total === undefined ? "" : ` of ${total}`} entries …`);
  };
}

export function entryCountText(count: number): string {
  return `${count} ${count === 1 ? "entry" : "entries"}`;
}
