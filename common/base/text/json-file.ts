import { VidalError } from "../errors.js";
import { lineAt } from "./detect-encoding.js";
import { parseJson } from "./json.js";

/**
 * Parses a JSON file that a person wrote. `JSON.parse` gives no position for a comment or a Markdown fence, so this
 * function looks for one first. No valid JSON has a line that starts like that.
 */
export function parseJsonFile(name: string, text: string): unknown {
  const comment = /^[ \t]*(\/[/*]|#|```)/m.exec(text.replace(/[\u2028\u2029]/g, "?"));
  if (!comment) return parseJson(text, name);
  const place = `${name}, line ${lineAt(text, comment.index)}`;
  throw new VidalError("INVALID_JSON", `${place}: JSON allows no comments or other text around it. Delete the line.`);
}
