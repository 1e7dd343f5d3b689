import { resolve } from "node:path";
import type { Command } from "commander";
import { auditedOnHost } from "../../common/admin/management/on-host.js";
import { VidalError } from "../../common/base/errors.js";
import type { Archive } from "../../ldd/archive/archive.js";
import { loadLddCredentials, type LddConfig } from "../../ldd/config.js";
import { exportArchive, type ExportOptions } from "../../ldd/export/export.js";
import { gapReport } from "../../ldd/lagen/gap-report.js";
import { printResult } from "../output/print.js";
import { readCheckpointFiles, withReadOnlyArchive } from "./archive-access.js";
import { gapLines } from "./gaps.js";
import { selectionOf, type SelectionOptions } from "./options.js";
import { entryCountText, progressPrinter } from "./progress.js";

export interface LocalExportOptions extends SelectionOptions {
  out: string;
  all?: boolean;
  pdf: boolean;
  checkpoint?: string[];
  json?: boolean;
}

async function writeExport(archive: Archive, config: LddConfig, options: LocalExportOptions): Promise<void> {
  const { out, pdf, all = false } = options;
  const hasSelection = (options.lage ?? options.from ?? options.until) !== undefined;
  if (all === hasSelection) {
    throw new VidalError("INVALID_REQUEST", "Say what to export: either --lage ID, --from and --until, or --all.");
  }
  const credentials = loadLddCredentials(config);
  const externalCheckpoints = await readCheckpointFiles(credentials.trust, options.checkpoint, credentials.oid);
  const job: ExportOptions = {
    selection: await selectionOf(options),
    out,
    pdf,
    externalCheckpoints,
    onProgress: progressPrinter("Exported"),
  };
  const content = { ...job.selection, all, pdf, out: resolve(out) };
  const { count, files, gaps } = await auditedOnHost(
    config.dataDir,
    { action: "exportArchive", object: options.lage ?? "archive", content },
    () => exportArchive(archive, credentials, job),
    (exported) => ({ content: { ...content, count: exported.count } }),
  );
  const check = `Check it with: vidal ldd verify-export ${out} --ca ${config.lagemodul.ca}`;
  const result = { out, count, files: files.map(({ name }) => name), gaps: gapReport(gaps) };
  printResult(
    options,
    result,
    [`Exported ${entryCountText(count)} to ${out}.`, ...gapLines(result.gaps), check].join("\n"),
  );
}

export function runExport(options: LocalExportOptions, command: Command): Promise<void> {
  return withReadOnlyArchive(command, (archive, config) => writeExport(archive, config, options));
}
