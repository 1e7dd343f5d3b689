import { messageOf, VidalError, type VidalErrorCode } from "../errors/error.js";
import { LIMITS } from "../limits/limits.js";

function nestedDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => nestedDeeperThan(inner, levels - 1));
}

function placeOf(error: unknown, text: string): string {
  const position = /at position (\d+)/.exec(messageOf(error))?.[1];
  if (position === undefined) return text.trim() ? "" : " (it is empty)";
  const lines = text.slice(0, Number(position)).split("\n");
  return ` (line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1})`;
}

/** Parses JSON of bounded nesting. The engine's own error quotes the text, so only its position is passed on. */
export function parseJson(text: string, what: string, tooDeep: VidalErrorCode = "INVALID_REQUEST"): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new VidalError("INVALID_JSON", `${what} is not valid JSON${placeOf(error, text)}. Check quotes and commas.`);
  }
  if (nestedDeeperThan(value, LIMITS.jsonDepth)) {
    throw new VidalError(tooDeep, `${what} is nested deeper than ${LIMITS.jsonDepth} levels. Flatten it.`);
  }
  return value;
}
