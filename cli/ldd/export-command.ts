import { resolve } from "node:path";
import type { Command } from "commander";
import { hasCode, VidalError } from "../../common/base/errors.js";
import type { Archive } from "../../ldd/archive/archive.js";
import type { LddConfig } from "../../ldd/config.js";
import type { VerifiedExport } from "../../ldd/verify/verify-export.js";
import { printResult } from "../output/print.js";
import { entryCountText, readCheckpointFiles, progressPrinter, withReadOnlyArchive, selectionOf } from "./options.js";
import { withArchiveOptions, withCheckpointOption, withSelectionOptions } from "./options.js";
import type { SelectionOptions } from "./options.js";

interface ExportOptions extends SelectionOptions {
  out: string;
  all?: boolean;
  pdf: boolean;
  checkpoint?: string[];
  json?: boolean;
}

interface VerifyExportOptions {
  ca: string;
  archive?: string;
  checkpoint?: string[];
  json?: boolean;
}

const EXPORT_EXAMPLES = `
Examples:
  vidal ldd export --demo demo --lage 05158000.2607142105 --out akte
  vidal ldd export --config ldd.json --from 14.07.2026 --until "16.07.2026 06:00" --out hochwasser`;

const VERIFY_EXAMPLES = `
It needs no network and no archive, and holds after the certificates have expired. It exits with 1 at the first fault.

Example:
  vidal ldd verify-export akte --ca ca.crt`;

export function addExportCommands(ldd: Command): void {
  const exporting = withSelectionOptions(withArchiveOptions(ldd.command("export")))
    .description("write a Lage or a period for legal review: originals, signatures, proofs and a PDF chronicle")
    .option("--all", "the whole archive")
    .requiredOption("--out <dir>", "a new folder for the export")
    .option("--no-pdf", "leave out the chronicle");
  withCheckpointOption(exporting, "prove that the archive continues this earlier checkpoint")
    .option("--json", "print the result as JSON")
    .addHelpText("after", EXPORT_EXAMPLES)
    .action((options: ExportOptions, command: Command) =>
      withReadOnlyArchive(command, (archive, config) => writeExport(archive, config, options)),
    );
  const verifying = ldd
    .command("verify-export")
    .description("check an export offline, with only the CA certificate")
    .argument("<dir>", "the export's folder")
    .requiredOption("--ca <file>", "the network's CA certificate, from a source that you trust")
    .option("--archive <oid>", "the LDD that must have made it");
  withCheckpointOption(verifying, "a checkpoint that the exported archive must continue")
    .option("--json", "print the verdict as JSON")
    .addHelpText("after", VERIFY_EXAMPLES)
    .action(checkExport);
}

async function writeExport(archive: Archive, config: LddConfig, options: ExportOptions): Promise<void> {
  const { out, pdf, all = false } = options;
  if (all === ((options.lage ?? options.from ?? options.until) !== undefined)) {
    throw new VidalError("INVALID_REQUEST", "Say what to export: either --lage ID, --from and --until, or --all.");
  }
  const [{ loadLddCredentials: archivistOf }, { exportArchive }, { auditedOnHost: auditedOnConsole }] =
    await Promise.all([
      import("../../ldd/config.js"),
      import("../../ldd/export/export.js"),
      import("../../common/admin/management/on-host.js"),
    ]);
  const archivist = archivistOf(config);
  const held = await readCheckpointFiles(archivist.trust, options.checkpoint, archivist.oid);
  const job = { selection: await selectionOf(options), out, pdf, held, onProgress: progressPrinter("Exported") };
  const content = { ...job.selection, all, pdf, out: resolve(out) };
  const { count, files } = await auditedOnConsole(
    config.dataDir,
    { action: "exportArchive", object: options.lage ?? "archive", content },
    () => exportArchive(archive, archivist, job),
    (exported) => ({ content: { ...content, count: exported.count } }),
  );
  const check = `Check it with: vidal ldd verify-export ${out} --ca ${config.lagemodul.ca}`;
  const result = { out, count, files: files.map(({ name }) => name) };
  printResult(options, result, `Exported ${entryCountText(count)} to ${out}.\n${check}`);
}

function verifiedExportText({
  count,
  selection,
  signedBy,
  archive,
  signedAt,
  size,
  root,
  otherFiles,
}: VerifiedExport): string {
  const { lage, from, before } = selection;
  const scope = [lage && `of Lage ${lage}`, from && `from ${from}`, before && `before ${before}`].filter(Boolean);
  return [
    `The export is intact: ${[entryCountText(count), ...scope].join(" ")}.`,
    `It was signed at ${signedAt} by "${signedBy}", ${archive}.`,
    `The archive then had ${entryCountText(size)} and the root ${root}.`,
    ...otherFiles.map((name) => `${name} is no part of the export, and is not vouched for.`),
  ].join("\n");
}

async function checkExport(dir: string, options: VerifyExportOptions): Promise<void> {
  const [{ readNamedFile }, { Trust }, { verifyExport }] = await Promise.all([
    import("../../common/base/config/config-file.js"),
    import("../../common/protocol/pki/trust.js"),
    import("../../ldd/verify/verify-export.js"),
  ]);
  const trust = new Trust(readNamedFile(options.ca, "the CA certificate"));
  const held = await readCheckpointFiles(trust, options.checkpoint);
  try {
    const verified = await verifyExport(trust, dir, { archive: options.archive, externalCheckpoints: held });
    printResult(options, { ok: true, ...verified }, verifiedExportText(verified));
  } catch (error) {
    if (!hasCode(error, "UNTRUSTED", "INVALID_JSON")) throw error;
    const remedy = "Check that --ca is this network's, and ask the LDD's operator for a new export.";
    printResult(options, { ok: false, reason: error.message }, `The export is NOT intact. ${error.message}\n${remedy}`);
    process.exitCode = 1;
  }
}
