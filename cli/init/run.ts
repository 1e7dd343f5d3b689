/** Runs `vidal init`, and prints what was written and what is left to do. */
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { printResult } from "../output/print.js";
import { readDescription } from "./description.js";
import { initHost, type InitHostOptions } from "./host.js";

export type InitOptions = InitHostOptions & { json?: boolean };

function section(heading: string, lines: string[]): string[] {
  return lines.length > 0 ? [[heading, ...lines].join("\n  ")] : [];
}

export async function runInit(file: string, options: InitOptions): Promise<void> {
  const outcome = await initHost(readDescription(file), options).catch((error: unknown) => {
    if (!(error instanceof Object && "syscall" in error)) throw error;
    throw new VidalError(
      "UNAVAILABLE",
      `${errorMessage(error)}. Run as the services' user, who must own --dir and --data-dir.`,
    );
  });
  const { written, edited, unsigned, units } = outcome;
  const sections = [
    ...(written.length > 0 ? section("Written:", written) : ["Nothing was changed."]),
    ...section("Edited by hand, and left alone. Take over what FILE.new changes, then delete that:", edited),
    ...section(`Have these signed with "vidal ca sign", and put each .crt and ca.crt beside them:`, unsigned),
    ...(written.length + unsigned.length > 0 ? section("Then start or restart:", [units.join(" ")]) : []),
  ];
  printResult(options, outcome, sections.join("\n"));
}
