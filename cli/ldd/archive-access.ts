/** Opens the archive's file for the subcommands of `vidal ldd` that run on the LDD's own host. */
import type { Command } from "commander";
import { VidalError } from "../../common/base/errors.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import { openForReading } from "../../ldd/archive/archive-file.js";
import { Archive } from "../../ldd/archive/archive.js";
import { readLddConfig, type LddConfig } from "../../ldd/config.js";
import { readExternalCheckpoint, type ExternalCheckpoint } from "../../ldd/merkle-log/external-checkpoint.js";
import { demoEntryNamed, readDemoManifest } from "../demo/manifest.js";

/**
 * `vidal ldd` itself has a `--config` too, and commander gives the value to it even when it follows a subcommand. So
 * the parents' options are read as well.
 */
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
  return Promise.all(files.map((file) => readExternalCheckpoint(trust, file, oid)));
}
