import { VidalError } from "../../common/errors/error.js";
import { LIMITS } from "../../common/limits/limits.js";
import { parseJson } from "../../common/text/json.js";
import { decodeFile, lineAt } from "./encoding.js";
import { readInputFile } from "./input-file.js";
import { printNote } from "./terminal.js";

export interface JsonFile {
  name: string;
  /** The file's own characters, without a byte-order mark. */
  text: string;
  value: unknown;
}

/** UTF-16 takes two bytes for what travels as one. */
const MAX_FILE_BYTES = 2 * LIMITS.requestBytes;

/** Reads one message from a file in any encoding that people save JSON in. */
export async function readJsonFile(path: string, encoding?: string): Promise<JsonFile> {
  const file = await readInputFile(path, MAX_FILE_BYTES);
  const { text, note } = decodeFile(file, encoding);
  if (note) printNote(note);
  return { name: file.name, text, value: parseJsonFile(file.name, text) };
}

/** For a comment the engine gives no position, so it is looked for here. No valid JSON has such a line. */
export function parseJsonFile(name: string, text: string): unknown {
  const comment = /^[ \t]*(\/[/*]|#|```)/m.exec(text.replace(/[\u2028\u2029]/g, "?"));
  if (!comment) return parseJson(text, name);
  const place = `${name}, line ${lineAt(text, comment.index)}`;
  throw new VidalError("INVALID_JSON", `${place}: JSON allows no comments or other text around it. Delete the line.`);
}
