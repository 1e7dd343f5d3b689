import { readNamedFile } from "../../common/base/config/config-file.js";
import { hasCode } from "../../common/base/errors.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { gapReport } from "../../ldd/lagen/gap-report.js";
import { verifyExport, type VerifiedExport } from "../../ldd/verify/verify-export.js";
import { printResult } from "../output/print.js";
import { readCheckpointFiles } from "./archive-access.js";
import { gapLines } from "./gaps.js";
import { entryCountText } from "./progress.js";

export interface VerifyExportOptions {
  ca: string;
  archive?: string;
  checkpoint?: string[];
  json?: boolean;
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
  gaps,
}: VerifiedExport): string {
  const { lage, from, before } = selection;
  const scope = [lage && `of Lage ${lage}`, from && `from ${from}`, before && `before ${before}`].filter(Boolean);
  return [
    `The export is intact: ${[entryCountText(count), ...scope].join(" ")}.`,
    `It was signed at ${signedAt} by "${signedBy}", ${archive}.`,
    `The archive then had ${entryCountText(size)} and the root ${root}.`,
    ...gapLines(gapReport(gaps)),
    ...otherFiles.map((name) => `${name} is no part of the export, and is not vouched for.`),
  ].join("\n");
}

export async function runVerifyExport(dir: string, options: VerifyExportOptions): Promise<void> {
  const trust = new Trust(readNamedFile(options.ca, "the CA certificate"));
  const externalCheckpoints = await readCheckpointFiles(trust, options.checkpoint);
  try {
    const verified = await verifyExport(trust, dir, { archive: options.archive, externalCheckpoints });
    printResult(options, { ok: true, ...verified }, verifiedExportText(verified));
  } catch (error) {
    if (!hasCode(error, "UNTRUSTED", "INVALID_JSON")) throw error;
    const remedy = "Check that --ca is this network's, and ask the LDD's operator for a new export.";
    printResult(options, { ok: false, reason: error.message }, `The export is NOT intact. ${error.message}\n${remedy}`);
    process.exitCode = 1;
  }
}
