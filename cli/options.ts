/** The options and parsers that many commands share. It loads nothing heavy. */
import { Option } from "commander";

/** A commander parser for an option that may be given several times. */
export function repeated<T>(parse: (text: string) => T[]): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...parse(text)];
}

export function commaList(text: string): string[] {
  return text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
}

export function encodingOption(): Option {
  return new Option("--encoding <name>", "the file's encoding if it cannot be recognised, such as cp850");
}
