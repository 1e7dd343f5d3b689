/**
 * Verifies an export with nothing but the CA certificate, so that a court needs no access to the LDD.
 *
 * The LDD's signature on the manifest fixes the selection, the number of entries, each file's hash and a checkpoint.
 * Each entry's inclusion proof shows that it stood in the archive under that checkpoint, and its sender's proof shows
 * who wrote it. Consistency proofs tie the checkpoint to earlier ones, so whoever has kept one of those knows that the
 * archive was not rewritten since. That no entry of the selection was left out is only the LDD's signed word.
 *
 * The clock is never read. A signature counts if it was made within its certificate's dates, so an export stays
 * verifiable after every certificate has expired.
 */
import { createReadStream } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { Type } from "typebox";
import { LageGap } from "../../common/admin/api/ldd-schemas.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { decodeText } from "../../common/base/text/decode.js";
import { parseJson } from "../../common/base/text/json.js";
import { verifyAttestation } from "../../common/protocol/pki/attestation.js";
import type { Trust } from "../../common/protocol/pki/trust.js";
import type { EntrySelection } from "../archive/archive.js";
import { keysOf, leafHashOf, type ArchiveEntry } from "../archive/entry.js";
import { ExportContents, digestOfFile, ENTRIES_FILE, EXPORT_FORMAT, ExportedEntry } from "../export/export-format.js";
import { ExportManifest, GAPS_FILE, MANIFEST_FILE } from "../export/export-format.js";
import { maySignForLdd, decodeHash, encodeHash, verifyCheckpoint, type Checkpoint } from "../merkle-log/checkpoint.js";
import type { ExternalCheckpoint } from "../merkle-log/external-checkpoint.js";
import { provesConsistency, provesInclusion } from "../merkle-log/merkle-tree.js";
import { SenderProofVerifier } from "./sender-proof.js";
import { readVersionedJson } from "./versioned-json.js";

const MAX_LINE_BYTES = 64 * 1024 * 1024;
const NEWLINE = 10;
const checkManifest = compileCheck(ExportManifest, "UNTRUSTED");
const checkContents = compileCheck(ExportContents, "UNTRUSTED");
const checkGaps = compileCheck(Type.Array(LageGap), "UNTRUSTED");
const checkLine = compileCheck(ExportedEntry, "UNTRUSTED");

export interface VerifiedExport {
  archive: string;
  /** The name in the LDD's certificate. */
  signedBy: string;
  signedAt: string;
  selection: EntrySelection;
  count: number;
  size: number;
  root: string;
  /** Files that lie in the folder but are no part of the export. Nothing vouches for them. */
  otherFiles: string[];
  /** The numbers that the export's Lagen lack, by the LDD's signed word. */
  gaps?: LageGap[];
}

export interface ExportCheckOptions {
  /** The OID of the LDD that must have made the export. */
  archive?: string;
  externalCheckpoints?: ExternalCheckpoint[];
}

function refuse(reason: string): never {
  throw new VidalError("UNTRUSTED", reason);
}

/** Unlike readline, this bounds a line's length and reads no further ahead than its consumer. */
async function* linesOf(file: string): AsyncGenerator<Buffer> {
  let pieces: Buffer[] = [];
  for await (let chunk of createReadStream(file, { highWaterMark: 256 * 1024 }) as AsyncIterable<Buffer>) {
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE)) {
      yield Buffer.concat([...pieces, chunk.subarray(0, end)]);
      pieces = [];
      chunk = chunk.subarray(end + 1);
    }
    pieces.push(chunk);
    if (pieces.reduce((sum, { length }) => sum + length, 0) > MAX_LINE_BYTES) refuse(`${file} has an overlong line.`);
  }
  if (pieces.some(({ length }) => length > 0)) yield Buffer.concat(pieces);
}

function isSelected(entry: ArchiveEntry, { lage, from = "", before = "~" }: EntrySelection): boolean {
  return entry.archivedAt >= from && entry.archivedAt < before && (lage === undefined || keysOf(entry).lage === lage);
}

async function checkEntries(trust: Trust, file: string, contents: ExportContents, head: Checkpoint): Promise<void> {
  const senderProofs = new SenderProofVerifier(trust, contents.archive);
  let count = 0;
  let previous = -1;
  for await (const line of linesOf(file)) {
    count++;
    const place = `Line ${count} of ${ENTRIES_FILE}`;
    const entry = checkLine(parseJson(decodeText(line, place), place), place);
    try {
      if (entry.index <= previous) refuse("It is out of order.");
      if (!provesInclusion(entry.inclusion.map(decodeHash), entry.index, leafHashOf(entry), head)) {
        refuse("It is not what was archived.");
      }
      await senderProofs.verify(entry);
      if (!isSelected(entry, contents.selection)) refuse("It is not of the exported Lage or period.");
    } catch (error) {
      refuse(`${place}, entry ${entry.index}: ${errorMessage(error)}`);
    }
    previous = entry.index;
  }
  if (count !== contents.count) refuse(`${ENTRIES_FILE} has ${count} entries, and the LDD exported ${contents.count}.`);
}

async function checkEarlierCheckpoints(
  trust: Trust,
  contents: ExportContents,
  head: Checkpoint,
  external: ExternalCheckpoint[],
): Promise<void> {
  const proven = [head];
  for (const { checkpoint, consistency } of contents.earlier) {
    const earlier = await verifyCheckpoint(trust, checkpoint, contents.archive);
    if (earlier.size > 0 && !provesConsistency(consistency.map(decodeHash), earlier, head)) {
      refuse(`The exported archive does not continue its checkpoint of ${earlier.size} entries.`);
    }
    proven.push(earlier);
  }
  for (const { file, archive, size, root } of external) {
    if (archive !== contents.archive || !proven.some((known) => known.size === size && known.root.equals(root))) {
      refuse(`Nothing shows that the export continues ${file}. Ask for one made with that file as --checkpoint.`);
    }
  }
}

async function readGaps(file: string): Promise<LageGap[]> {
  return checkGaps(parseJson(decodeText(await readFile(file), GAPS_FILE), GAPS_FILE), GAPS_FILE);
}

/** Throws `UNTRUSTED` at the first check that fails. */
export async function verifyExport(
  trust: Trust,
  dir: string,
  options: ExportCheckOptions = {},
): Promise<VerifiedExport> {
  const manifest = checkManifest(
    readVersionedJson(join(dir, MANIFEST_FILE), EXPORT_FORMAT, "vidal ldd export"),
    MANIFEST_FILE,
  );
  const { body, signer, signedAt } = await verifyAttestation(trust, "vidal-export", manifest.signed);
  const contents = checkContents(body, MANIFEST_FILE);
  const { archive, selection, count } = contents;
  const expected = options.archive ?? archive;
  if (archive !== expected || !maySignForLdd(signer, archive)) {
    refuse(`The export was signed by ${signer.oid}, and not by the LDD ${expected}.`);
  }
  const head = await verifyCheckpoint(trust, contents.checkpoint, archive);
  await checkEarlierCheckpoints(trust, contents, head, options.externalCheckpoints ?? []);

  const present = await readdir(dir, { withFileTypes: true });
  const names = new Set([MANIFEST_FILE, ENTRIES_FILE, ...contents.files.map(({ name }) => name)]);
  const files = new Set(present.filter((file) => file.isFile()).map(({ name }) => name));
  for (const name of names) if (!files.has(name)) refuse(`${name} is missing.`);
  await checkEntries(trust, join(dir, ENTRIES_FILE), contents, head);
  for (const { name, sha256 } of contents.files) {
    if ((await digestOfFile(join(dir, name))) !== sha256) refuse(`${name} is not the file that the LDD exported.`);
  }
  const otherFiles = present.map(({ name }) => name).filter((name) => !names.has(name));
  return {
    archive,
    signedBy: signer.name,
    signedAt: new Date(signedAt).toISOString(),
    selection,
    count,
    size: head.size,
    root: encodeHash(head.root),
    otherFiles,
    gaps: names.has(GAPS_FILE) ? await readGaps(join(dir, GAPS_FILE)) : undefined,
  };
}
