import { InvalidArgumentError } from "commander";
import { printable } from "../common/text/printable.js";

export { printable };

export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** Prints `value` as one line of JSON if `--json` was given, and otherwise the text. */
export function printResult(options: { json?: boolean }, value: unknown, text: string): void {
  print(options.json ? JSON.stringify(value ?? {}) : text);
}

/** A commander parser for a whole number within bounds. */
export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}
