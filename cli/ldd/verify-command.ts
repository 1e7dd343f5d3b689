import { writeFile } from "node:fs/promises";
import type { Command } from "commander";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Archive } from "../../ldd/archive/archive.js";
import type { LddConfig } from "../../ldd/config.js";
import type { ArchiveVerdict } from "../../ldd/verify/verify-archive.js";
import { print, printResult, writeOut } from "../output/print.js";
import { entryCountText, readCheckpointFiles, progressPrinter, withReadOnlyArchive } from "./options.js";
import { withArchiveOptions, withCheckpointOption } from "./options.js";

interface CheckpointOptions {
  out?: string;
  short?: boolean;
}

interface VerifyOptions {
  checkpoint?: string[];
  json?: boolean;
}

const CHECKPOINT_EXAMPLES = `
A checkpoint holds hashes and no content. Keep it where the archive's operator cannot change it.

Examples:
  vidal ldd checkpoint --demo demo --out checkpoint.json
  vidal ldd checkpoint --config ldd.json --short > heute.json`;

const VERIFY_EXAMPLES = `
It exits with 1, and names the first bad entry, unless the archive is intact.

Examples:
  vidal ldd verify --demo demo
  vidal ldd verify --config ldd.json --checkpoint juli.json --checkpoint august.json --json`;

export function addVerifyCommands(ldd: Command): void {
  withArchiveOptions(ldd.command("checkpoint"))
    .description("sign the archive as it is now, as a JSON file to keep elsewhere")
    .option("--out <file>", "write to this new file, and not to standard output")
    .option("--short", "leave out the hashes that show where a rewritten history begins")
    .addHelpText("after", CHECKPOINT_EXAMPLES)
    .action((options: CheckpointOptions, command: Command) =>
      withReadOnlyArchive(command, (archive, config) => writeCheckpoint(archive, config, options)),
    );
  withCheckpointOption(withArchiveOptions(ldd.command("verify")), "a checkpoint that was kept elsewhere")
    .description("check every entry, hash and signature of the archive")
    .option("--json", "print the verdict as JSON")
    .addHelpText("after", VERIFY_EXAMPLES)
    .action((options: VerifyOptions, command: Command) =>
      withReadOnlyArchive(command, (archive, config) => verify(archive, config, options)),
    );
}

async function writeCheckpoint(archive: Archive, config: LddConfig, { out, short }: CheckpointOptions): Promise<void> {
  const [{ loadLddCredentials: archivistOf }, { createExternalCheckpoint: checkpointToHold }] = await Promise.all([
    import("../../ldd/config.js"),
    import("../../ldd/merkle-log/external-checkpoint.js"),
  ]);
  const checkpoint = await checkpointToHold(archive, archivistOf(config), { short });
  const text = `${JSON.stringify(checkpoint)}\n`;
  if (out === undefined) return writeOut(text);
  // An older checkpoint is evidence, and is never written over.
  await writeFile(out, text, { flag: "wx", flush: true }).catch((error: unknown) => {
    throw new VidalError("INVALID_REQUEST", `Cannot write ${out}: ${errorMessage(error)}. Name a new file.`);
  });
  print(`Wrote ${out}: ${entryCountText(checkpoint.size)}, root ${checkpoint.root}. Keep it away from this machine.`);
}

function verdictText(verdict: ArchiveVerdict, heldCount: number): string {
  if (verdict.ok) {
    const scope = heldCount
      ? `It continues ${heldCount === 1 ? "the checkpoint" : `all ${heldCount} checkpoints`} given.`
      : "To rule out a rewrite or a cut by whoever runs the LDD, add --checkpoint with one that was kept elsewhere.";
    return `The archive is intact: ${entryCountText(verdict.size)}, root ${verdict.root}.\n${scope}`;
  }
  const { kind, entry, lastCandidate, reason } = verdict;
  const place = entry === lastCandidate ? `entry ${entry}` : `one of the entries ${entry} to ${lastCandidate}`;
  const remedy = "Keep this copy as evidence, and compare it with the standby's or a backup.";
  return `The archive is NOT intact. The first bad entry is ${place} (${kind}). ${reason}\n${remedy}`;
}

async function verify(archive: Archive, config: LddConfig, options: VerifyOptions): Promise<void> {
  const [{ loadTrust: trustOf }, { verifyArchive }] = await Promise.all([
    import("../../ldd/config.js"),
    import("../../ldd/verify/verify-archive.js"),
  ]);
  const trust = trustOf(config);
  const { oid } = config.lagemodul;
  const held = await readCheckpointFiles(trust, options.checkpoint, oid);
  const verdict = await verifyArchive(archive, {
    trust,
    oid,
    externalCheckpoints: held,
    onProgress: progressPrinter("Verified"),
  });
  printResult(options, verdict, verdictText(verdict, held.length));
  if (!verdict.ok) process.exitCode = 1;
}
