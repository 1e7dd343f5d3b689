import { InvalidArgumentError } from "commander";

/** Others' text with its control characters made visible, so that it cannot steer the terminal. */
export function printable(text: string): string {
  return text.replace(
    /(?!\n)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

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
