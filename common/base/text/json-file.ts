import { VidalError } from "../errors.js";
import { lineAt } from "./detect-encoding.js";
import { parseJson } from "./json.js";

/** For a comment the engine gives no position, so it is looked for here. No valid JSON has such a line. */
export function parseJsonFile(name: string, text: string): unknown {
  const comment = /^[ \t]*(\/[/*]|#|```)/m.exec(text.replace(/[\u2028\u2029]/g, "?"));
  if (!comment) return parseJson(text, name);
  const place = `${name}, line ${lineAt(text, comment.index)}`;
  throw new VidalError("INVALID_JSON", `${place}: JSON allows no comments or other text around it. Delete the line.`);
}
