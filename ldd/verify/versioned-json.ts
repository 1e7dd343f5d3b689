import { statSync } from "node:fs";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import { decodeText } from "../../common/base/text/decode.js";
import { parseJson } from "../../common/base/text/json.js";

const MAX_DOCUMENT_BYTES = 8 * 1024 * 1024;

/**
 * Reads a JSON file that must state this `format`, such as `vidal-export-1`. An error names the `command` that writes
 * one.
 */
export function readVersionedJson(file: string, format: string, command: string): unknown {
  const isSmall = (statSync(file, { throwIfNoEntry: false })?.size ?? 0) <= MAX_DOCUMENT_BYTES;
  const document = isSmall ? parseJson(decodeText(readNamedFile(file, file), file), file) : undefined;
  const stated = (document as { format?: unknown } | null | undefined)?.format;
  if (stated === format) return document;
  const isNewer = typeof stated === "string" && stated.startsWith(format.replace(/\d+$/, ""));
  throw new VidalError(
    "INVALID_REQUEST",
    isNewer
      ? `${file} has the format ${stated.slice(0, 40)}, and this release reads ${format}. Install a newer release.`
      : `${file} is no ${format} file. Use one that "${command}" wrote.`,
  );
}
