import { errorMessage, VidalError, type VidalErrorCode } from "../errors.js";
import { LIMITS } from "../limits.js";
import { toWellFormed } from "./well-formed.js";

const MAX_QUOTED_KEY = 60;

const quoted = (key: string): string => JSON.stringify(key.slice(0, MAX_QUOTED_KEY));

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); ; at = text.indexOf('"', at + 1)) {
    if (at < 0) return text.length;
    let backslashes = 0;
    while (text[at - 1 - backslashes] === "\\") backslashes++;
    if (backslashes % 2 === 0) return at;
  }
}

function keyOf(spelt: string): string | undefined {
  try {
    return spelt.includes("\\") ? (JSON.parse(`"${spelt}"`) as string) : spelt;
  } catch {
    return undefined;
  }
}

/**
 * Finds nesting that is too deep, and the first key that occurs twice in one object. It scans the text, since the
 * parsed value no longer shows a repeated key. The text need not be valid JSON.
 */
function structureOf(text: string): { tooDeep?: true; twice?: string } {
  // The stack has one item for each open array or object, which holds the keys seen in it so far.
  const open: (Set<string> | undefined)[] = [];
  // These are the positions of the quotes around the latest string.
  let start = 0;
  let end = 0;
  let twice: string | undefined;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      start = at;
      end = closingQuote(text, at);
      at = end;
    } else if (character === ":" && twice === undefined && open.length > 0 && start < end) {
      const key = keyOf(text.slice(start + 1, end));
      // The key has a broken escape, which `JSON.parse` will report.
      if (key === undefined) break;
      const keys = open[open.length - 1] ?? new Set<string>();
      open[open.length - 1] = keys;
      if (keys.has(key)) twice = key;
      keys.add(key);
      start = end;
    } else if (character === "}" || character === "]") {
      open.pop();
    } else if (character === "{" || character === "[") {
      open.push(undefined);
      if (open.length > LIMITS.jsonDepth) return { tooDeep: true };
    }
  }
  return { twice };
}

function placeOf(error: unknown, text: string): string {
  const position = /at position (\d+)/.exec(errorMessage(error))?.[1];
  if (position === undefined) return text.trim() ? "" : " (it is empty)";
  const lines = text.slice(0, Number(position)).split("\n");
  return ` (line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1})`;
}

/**
 * Parses JSON, and refuses deep nesting and repeated keys. If a key occurred twice, another parser further on might
 * take the value that was not validated. The error of `JSON.parse` quotes the text, which may be confidential, so only
 * its position is passed on.
 */
export function parseJson(text: string, what: string, badStructure: VidalErrorCode = "INVALID_REQUEST"): unknown {
  // The depth is checked first, since `JSON.parse` would use 100 MB for a million levels.
  const { tooDeep, twice } = structureOf(text);
  if (tooDeep)
    throw new VidalError(badStructure, `${what} is nested deeper than ${LIMITS.jsonDepth} levels. Flatten it.`);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const reason = text.startsWith("\uFEFF")
      ? ": it starts with a byte-order mark. Leave that out."
      : `${placeOf(error, text)}. Check quotes and commas.`;
    throw new VidalError("INVALID_JSON", `${what} is not valid JSON${reason}`);
  }
  if (twice === undefined) return value;
  throw new VidalError(badStructure, `${what} has the key ${quoted(twice)} twice in one object. Give it once.`);
}

/**
 * Throws if JSON that has passed `parseJson` holds half a character. If such text were passed on, a strict reader would
 * fail on the whole answer that contains it.
 */
export function refuseLoneSurrogates(text: string, what: string): void {
  if (!/\\ud[89a-f]/i.test(text)) return;
  const walk = (value: unknown, field: string): void => {
    if (typeof value === "string" && toWellFormed(value) !== value) {
      const reason = `${quoted(field)} holds half a character (a lone surrogate)`;
      throw new VidalError("INVALID_JSON", `${what}: ${reason}. Shorten text by characters, not by UTF-16 units.`);
    }
    if (typeof value !== "object" || value === null) return;
    for (const [key, inner] of Object.entries(value)) walk(inner, Array.isArray(value) ? field : key);
  };
  walk(JSON.parse(text), "");
}
