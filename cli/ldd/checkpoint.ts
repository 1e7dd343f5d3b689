import { writeFile } from "node:fs/promises";
import type { Command } from "commander";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Archive } from "../../ldd/archive/archive.js";
import { loadLddCredentials, type LddConfig } from "../../ldd/config.js";
import { createExternalCheckpoint } from "../../ldd/merkle-log/external-checkpoint.js";
import { print, writeOut } from "../output/print.js";
import { withReadOnlyArchive } from "./archive-access.js";
import { entryCountText } from "./progress.js";

export interface CheckpointOptions {
  out?: string;
  short?: boolean;
}

async function writeCheckpoint(archive: Archive, config: LddConfig, { out, short }: CheckpointOptions): Promise<void> {
  const checkpoint = await createExternalCheckpoint(archive, loadLddCredentials(config), { short });
  const text = `${JSON.stringify(checkpoint)}\n`;
  if (out === undefined) return writeOut(text);
  // An older checkpoint is evidence, and is never written over.
  await writeFile(out, text, { flag: "wx", flush: true }).catch((error: unknown) => {
    throw new VidalError("INVALID_REQUEST", `Cannot write ${out}: ${errorMessage(error)}. Name a new file.`);
  });
  print(`Wrote ${out}: ${entryCountText(checkpoint.size)}, root ${checkpoint.root}. Keep it away from this machine.`);
}

export function runCheckpoint(options: CheckpointOptions, command: Command): Promise<void> {
  return withReadOnlyArchive(command, (archive, config) => writeCheckpoint(archive, config, options));
}
