import { LIMITS } from "../../common/base/limits.js";
import { decodeFile } from "../../common/base/text/detect-encoding.js";
import { readInputFile } from "../../common/base/text/input-file.js";
import { parseJsonFile } from "../../common/base/text/json-file.js";
import { printNote } from "../output/print.js";

export interface JsonFile {
  name: string;
  /** The file's own characters, without a byte-order mark. */
  text: string;
  value: unknown;
}

/** A file in UTF-16 takes two bytes for a character that takes one in a request. */
const MAX_FILE_BYTES = 2 * LIMITS.requestBytes;

/** Reads a JSON file in any encoding that people save JSON in. */
export async function readJsonFile(path: string, encoding?: string): Promise<JsonFile> {
  const file = await readInputFile(path, MAX_FILE_BYTES);
  const { text, note } = decodeFile(file, encoding);
  if (note) printNote(note);
  return { name: file.name, text, value: parseJsonFile(file.name, text) };
}
