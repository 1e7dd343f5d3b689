/**
 * Exports a Lage or a period for legal review: the original entries with their proofs, a chronicle as PDF, and a signed
 * manifest. Every entry is verified on the way, so that the LDD never signs an export of a damaged archive.
 */
import { createWriteStream } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { addressingUnder } from "../../client/lage-addressing.js";
import type { LageGap } from "../../common/admin/api/ldd-schemas.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { attest } from "../../common/protocol/pki/attestation.js";
import { closesLage, findOpenedLage } from "../../schemas/lage/leadership.js";
import type { Archive, EntrySelection } from "../archive/archive.js";
import { leafHashOf, type ArchiveEntry } from "../archive/entry.js";
import type { LddCredentials } from "../config.js";
import { LageSummaries } from "../lagen/lage-summaries.js";
import { proofOfContinuation, signArchive, encodeHash } from "../merkle-log/checkpoint.js";
import type { ExternalCheckpoint } from "../merkle-log/external-checkpoint.js";
import { inclusionProof, provesInclusion, type TreeHead } from "../merkle-log/merkle-tree.js";
import { LageReports, reportIn } from "../requests/lage-reports.js";
import { belongsTo } from "../requests/replay-rules.js";
import { SenderProofVerifier } from "../verify/sender-proof.js";
import { Chronicle } from "./chronicle-pdf.js";
import type { ChronicleItem } from "./chronicle-text.js";
import { digestOfFile, ENTRIES_FILE, EXPORT_FORMAT, GAPS_FILE, MANIFEST_FILE } from "./export-format.js";
import type { ExportContents, ExportedEntry, ExportManifest } from "./export-format.js";

export interface ExportOptions {
  selection: EntrySelection;
  /** A folder that does not exist yet, or is empty. */
  out: string;
  pdf?: boolean;
  externalCheckpoints?: ExternalCheckpoint[];
  onProgress?: (count: number) => void;
}

export type ExportResult = ExportContents & { gaps: LageGap[] };

function badArchive(reason: string): VidalError {
  return new VidalError("UNTRUSTED", `${reason} Nothing was exported. Run "vidal ldd verify".`);
}

/**
 * Returns a function that marks, in a Lage's chronicle, each report that a late entry would leave out and each
 * Schlussmeldung that closes nothing.
 */
function remarksOn(
  archive: Archive,
  rootOid: string,
  id: string,
  size: number,
): (entry: ArchiveEntry) => ChronicleItem["remark"] {
  const lage = findOpenedLage(addressingUnder(rootOid), id, new LageReports(archive, id, size));
  return (entry) => {
    const report = reportIn(entry, id);
    if (!report || (lage && closesLage(lage, report))) return undefined;
    if (!lage || !belongsTo(lage, report)) return "outside";
    return report.isLast ? "notClosing" : undefined;
  };
}

function proveContinuation(
  archive: Archive,
  external: ExternalCheckpoint,
  head: TreeHead,
): ExportContents["earlier"][number] {
  const proof = proofOfContinuation(archive, external, head);
  if (!proof) throw badArchive(`The archive does not continue ${external.file}.`);
  return { checkpoint: external.signed, consistency: proof.map(encodeHash) };
}

async function writeExport(
  archive: Archive,
  credentials: LddCredentials,
  dir: string,
  options: ExportOptions,
): Promise<ExportResult> {
  const { selection, pdf = true, externalCheckpoints = [] } = options;
  const head = await signArchive(archive, credentials);
  const earlier = externalCheckpoints.map((checkpoint) => proveContinuation(archive, checkpoint, head));
  const senderProofs = new SenderProofVerifier(credentials.trust, credentials.oid);
  const gaps = await new LageSummaries(archive, credentials.trust.rootOid)
    .gapsIn(selection, head.size)
    .catch((error: unknown) => {
      throw badArchive(`An entry cannot be read: ${errorMessage(error)}`);
    });
  const chronicle = pdf ? new Chronicle(dir, { selection, credentials, head, gaps }) : undefined;
  const { lage } = selection;
  const remarkOn = pdf && lage ? remarksOn(archive, credentials.trust.rootOid, lage, head.size) : undefined;
  let count = 0;
  async function* lines(): AsyncGenerator<string> {
    for (const entry of archive.entries(selection, head.size)) {
      const inclusion = inclusionProof(archive.subtrees, entry.index, head.size);
      if (!provesInclusion(inclusion, entry.index, leafHashOf(entry), head)) {
        throw badArchive(`Entry ${entry.index} is not what was archived.`);
      }
      const signer = await senderProofs.verify(entry).catch((error: unknown) => {
        throw badArchive(`Entry ${entry.index} is bad: ${errorMessage(error)}`);
      });
      await chronicle?.add({ entry, signer: signer?.identity, remark: remarkOn?.(entry) });
      yield `${JSON.stringify({ ...entry, inclusion: inclusion.map(encodeHash) } satisfies ExportedEntry)}\n`;
      count++;
      options.onProgress?.(count);
    }
  }
  let volumes: string[];
  try {
    await pipeline(lines, createWriteStream(join(dir, ENTRIES_FILE), { flush: true }));
  } finally {
    volumes = (await chronicle?.finish()) ?? [];
  }
  const names = [ENTRIES_FILE, ...volumes];
  if (gaps.length > 0) {
    await writeFile(join(dir, GAPS_FILE), `${JSON.stringify(gaps)}\n`, { flush: true });
    names.push(GAPS_FILE);
  }
  const files = [];
  for (const name of names) files.push({ name, sha256: await digestOfFile(join(dir, name)) });
  const contents = { archive: credentials.oid, selection, count, checkpoint: head.signed, earlier, files };
  const manifest: ExportManifest = {
    format: EXPORT_FORMAT,
    signed: await attest(credentials, "vidal-export", contents),
  };
  await writeFile(join(dir, MANIFEST_FILE), `${JSON.stringify(manifest)}\n`, { flush: true });
  return { ...contents, gaps };
}

/** Writes the export with one entry in memory at a time. The folder `out` appears only once it is complete. */
export async function exportArchive(
  archive: Archive,
  credentials: LddCredentials,
  options: ExportOptions,
): Promise<ExportResult> {
  const { selection } = options;
  const out = resolve(options.out);
  if (selection.lage !== undefined && archive.entries({ lage: selection.lage }).next().done) {
    throw new VidalError("NOT_FOUND", `The archive holds no Lage ${selection.lage}. Look it up with "vidal ldd list".`);
  }
  if ((await readdir(out).catch(() => [])).length > 0) {
    throw new VidalError("CONFLICT", `${out} is not empty. Name a new folder.`);
  }
  let unfinished: string | undefined;
  try {
    await mkdir(dirname(out), { recursive: true });
    unfinished = await mkdtemp(`${out}.unfinished-`);
    const contents = await writeExport(archive, credentials, unfinished, options);
    await rename(unfinished, out);
    return contents;
  } catch (error) {
    if (unfinished) await rm(unfinished, { recursive: true, force: true });
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    throw new VidalError(
      "UNAVAILABLE",
      `Cannot write ${out}: ${errorMessage(error)}. Name a new folder on a disk with room.`,
    );
  }
}
