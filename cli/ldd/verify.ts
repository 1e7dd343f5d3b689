import type { Command } from "commander";
import type { Archive } from "../../ldd/archive/archive.js";
import { loadTrust, type LddConfig } from "../../ldd/config.js";
import { gapReport } from "../../ldd/lagen/gap-report.js";
import { LageSummaries } from "../../ldd/lagen/lage-summaries.js";
import { verifyArchive, type ArchiveVerdict } from "../../ldd/verify/verify-archive.js";
import { printResult } from "../output/print.js";
import { readCheckpointFiles, withReadOnlyArchive } from "./archive-access.js";
import { gapLines } from "./gaps.js";
import { entryCountText, progressPrinter } from "./progress.js";

export interface VerifyOptions {
  checkpoint?: string[];
  json?: boolean;
}

function verdictText(verdict: ArchiveVerdict, checkpointCount: number): string {
  if (verdict.ok) {
    const scope = checkpointCount
      ? `It continues ${checkpointCount === 1 ? "the checkpoint" : `all ${checkpointCount} checkpoints`} given.`
      : "To rule out a rewrite or a cut by whoever runs the LDD, add --checkpoint with one that was kept elsewhere.";
    return `The archive is intact: ${entryCountText(verdict.size)}, root ${verdict.root}.\n${scope}`;
  }
  const { kind, entry, lastCandidate, reason } = verdict;
  const place = entry === lastCandidate ? `entry ${entry}` : `one of the entries ${entry} to ${lastCandidate}`;
  const remedy = "Keep this copy as evidence, and compare it with the standby's or a backup.";
  return `The archive is NOT intact. The first bad entry is ${place} (${kind}). ${reason}\n${remedy}`;
}

async function verify(archive: Archive, config: LddConfig, options: VerifyOptions): Promise<void> {
  const trust = loadTrust(config);
  const { oid } = config.lagemodul;
  const externalCheckpoints = await readCheckpointFiles(trust, options.checkpoint, oid);
  const verdict = await verifyArchive(archive, {
    trust,
    oid,
    externalCheckpoints,
    onProgress: progressPrinter("Verified"),
  });
  const summaries = new LageSummaries(archive, trust.rootOid);
  const gaps = verdict.ok ? gapReport(await summaries.gapsIn({}, verdict.size)) : undefined;
  printResult(
    options,
    { ...verdict, gaps },
    [verdictText(verdict, externalCheckpoints.length), ...gapLines(gaps)].join("\n"),
  );
  if (!verdict.ok) process.exitCode = 1;
}

export function runVerify(options: VerifyOptions, command: Command): Promise<void> {
  return withReadOnlyArchive(command, (archive, config) => verify(archive, config, options));
}
