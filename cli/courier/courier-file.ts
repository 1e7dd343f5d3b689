/** A courier's file: lines of JSON. A header, then one line for each envelope or record, then a line that closes it. */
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

/** The checksum only notices a bad copy. Each envelope carries its own signature. */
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

/** The lines that are not blank. One that is too long ends them early. */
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
      if ((bytes += chunk.length) > MAX_LINE_BYTES) return;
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
    const fault = `${file} is no courier's file, or was saved in another encoding than UTF-8.`;
    throw new VidalError("INVALID_REQUEST", `${fault} Use what "vidal courier export" wrote, unchanged.`);
  }
  if (version! > VERSION) {
    const fault = `${file} has format version ${version}, and this release reads up to ${VERSION}.`;
    throw new VidalError("INVALID_REQUEST", `${fault} Install the newer release that wrote it.`);
  }
}

/** Throws at the end if the file is not whole, so read it through once before acting on it. */
export async function* readCourierFile(file: string): AsyncGenerator<CourierItem> {
  const refusal = (fault: string): VidalError =>
    new VidalError("INVALID_REQUEST", `${file} ${fault}. Copy it again, or have it exported again.`);
  const hash = createHash("sha256");
  let count = 0;
  let closed = false;
  for await (const text of linesOf(file)) {
    const line = parseLine(text);
    if (closed) throw refusal("goes on after its end");
    if (count++ === 0) checkHeader(file, line);
    else if (line.envelope) yield { envelope: line.envelope as CourierBatch["envelopes"][number], bytes: text.length };
    else if (typeof line.record === "string") yield { record: line.record };
    else if (!line.sha256) throw refusal(`is cut off or damaged in line ${count}`);
    else if (line.sha256 !== hash.copy().digest("hex")) throw refusal("is damaged: its checksum is wrong");
    else closed = true;
    hash.update(text);
  }
  if (count === 0) checkHeader(file, {});
  if (!closed) throw refusal("is cut off");
}
