/**
 * Writes and reads the file in which a courier carries envelopes between Lagemodule when there is no network.
 *
 * The file is lines of JSON, so that it can be written and read as a stream, however large it is:
 *
 * 1. A header: `{format, version, from, exportedAt}`.
 * 2. One line for each envelope, `{envelope}`, and for each signed record, `{record}`.
 * 3. A closing line, `{sha256}`, with the hash of all lines before it.
 *
 * The closing line reveals a file that was cut off or damaged, as when a USB stick is pulled too early. Without it,
 * such a file would look like a shorter, valid one. The hash leaves out line endings, blank lines and the white space
 * around a line, so a program that converts line endings does no harm.
 *
 * The hash is no protection against forgery, since anyone can compute it. Each envelope is signed and encrypted as it
 * is for a node, and the importing Lagemodul checks it in the same way.
 */
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import type { CourierBatch } from "../../common/admin/api/lagemodul-schemas.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { parseJson } from "../../common/base/text/json.js";

const FORMAT = "vidal-courier";
const VERSION = 1;
const NEWLINE = 10;
const MAX_LINE_BYTES = LIMITS.nodeRequestBytes / 2;

export type CourierItem = { envelope: CourierBatch["envelopes"][number]; bytes: number } | { record: string };

type Line = Partial<{ format: string; version: number; envelope: object; record: string; sha256: string }>;

/** Yields the lines of a courier's file. `from` is the exporting Lagemodul's OID. */
export async function* courierFileLines(from: string, batches: AsyncIterable<CourierBatch>): AsyncGenerator<string> {
  const hash = createHash("sha256");
  const line = (value: object): string => {
    const text = JSON.stringify(value);
    hash.update(text);
    return `${text}\n`;
  };
  yield line({ format: FORMAT, version: VERSION, from, exportedAt: new Date().toISOString() });
  for await (const { envelopes, records } of batches) {
    for (const record of records) yield line({ record });
    for (const envelope of envelopes) yield line({ envelope });
  }
  yield `${JSON.stringify({ sha256: hash.digest("hex") })}\n`;
}

/**
 * Yields the lines that are not blank. It stops at a line that is too long, so that a wrong file cannot fill the
 * memory.
 */
async function* linesOf(file: string): AsyncGenerator<string> {
  let parts: Buffer[] = [];
  let bytes = 0;
  try {
    for await (let chunk of createReadStream(file) as AsyncIterable<Buffer>) {
      for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE)) {
        const text = Buffer.concat([...parts, chunk.subarray(0, end)])
          .toString()
          .trim();
        parts = [];
        bytes = 0;
        chunk = chunk.subarray(end + 1);
        if (text) yield text;
      }
      parts.push(chunk);
      bytes += chunk.length;
      if (bytes > MAX_LINE_BYTES) return;
    }
  } catch (error) {
    throw new VidalError("INVALID_REQUEST", `Cannot read ${file}: ${errorMessage(error)}. Check path and permissions.`);
  }
  const last = Buffer.concat(parts).toString().trim();
  if (last) yield last;
}

function parseLine(text: string): Line {
  try {
    return parseJson(text, "A line") ?? {};
  } catch {
    return {};
  }
}

function checkHeader(file: string, { format, version }: Line): void {
  if (format !== FORMAT || !Number.isInteger(version)) {
    const problem = `${file} is no courier's file, or was saved in another encoding than UTF-8.`;
    throw new VidalError("INVALID_REQUEST", `${problem} Use what "vidal courier export" wrote, unchanged.`);
  }
  if (version! > VERSION) {
    const problem = `${file} has format version ${version}, and this release reads up to ${VERSION}.`;
    throw new VidalError("INVALID_REQUEST", `${problem} Install the newer release that wrote it.`);
  }
}

/**
 * Yields the envelopes and records of a file. Damage may show only at the end, so a caller must read the file through
 * once before it acts on any item.
 */
export async function* readCourierFile(file: string): AsyncGenerator<CourierItem> {
  const refusal = (problem: string): VidalError =>
    new VidalError("INVALID_REQUEST", `${file} ${problem}. Copy it again, or have it exported again.`);
  const hash = createHash("sha256");
  let lineCount = 0;
  let closed = false;
  for await (const text of linesOf(file)) {
    const line = parseLine(text);
    if (closed) throw refusal("goes on after its end");
    lineCount++;
    if (lineCount === 1) checkHeader(file, line);
    else if (line.envelope) yield { envelope: line.envelope as CourierBatch["envelopes"][number], bytes: text.length };
    else if (typeof line.record === "string") yield { record: line.record };
    else if (!line.sha256) throw refusal(`is cut off or damaged in line ${lineCount}`);
    else if (line.sha256 !== hash.copy().digest("hex")) throw refusal("is damaged: its checksum is wrong");
    else closed = true;
    hash.update(text);
  }
  if (lineCount === 0) checkHeader(file, {});
  if (!closed) throw refusal("is cut off");
}
