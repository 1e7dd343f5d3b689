/**
 * The options and parsers that many commands share. Every start of `vidal` loads this file, so it imports nothing
 * large.
 */
import { InvalidArgumentError, Option, type Command } from "commander";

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

/** A commander parser for a whole number within bounds. */
export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

export const repeatedCommaList = repeated(commaList);

export function withJsonOption(command: Command): Command {
  return command.option("--json", "print the result as JSON");
}
