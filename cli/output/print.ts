import { fstatSync, fsyncSync, writeFileSync } from "node:fs";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { printable } from "../../common/base/text/printable.js";

export interface OutputOptions {
  json?: boolean;
}

export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** Prints `value` as one line of JSON if `--json` was given, and otherwise the text. */
export function printResult(options: OutputOptions, value: unknown, text: string): void {
  print(options.json ? JSON.stringify(value ?? {}) : text);
}

const STDOUT = 1;

/** Prints to standard error, so that the text stays out of a result that a script may be reading. */
export function printNote(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** Resolves once the data has left this process: a pipe or terminal has taken it, or a file has it on disk. */
export async function writeOut(data: string | Buffer): Promise<void> {
  try {
    if (fstatSync(STDOUT).isFile()) {
      writeFileSync(STDOUT, data);
      fsyncSync(STDOUT);
    } else {
      await new Promise<void>((resolve, reject) =>
        process.stdout.write(data, (error) => (error ? reject(error) : resolve())),
      );
    }
  } catch (error) {
    throw new VidalError("INTERNAL", `Cannot write the output: ${errorMessage(error)}. Make room, and run this again.`);
  }
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Makes text from elsewhere one printable line, so that it cannot pass for a further row of the output. */
export const oneLine = (text: string): string => printable(text).replaceAll("\n", "\\n");
