/** The options that the LDD's commands share. */
import { InvalidArgumentError, type Command } from "commander";
import type { EntrySelection } from "../../ldd/archive/archive.js";
import { periodOf, type PeriodOptions } from "../period-options.js";

export interface SelectionOptions extends PeriodOptions {
  lage?: string;
}

export function withArchiveOptions(command: Command): Command {
  return command
    .option("--config <file>", "the LDD's configuration")
    .option("--demo <dir>", "instead, the folder of a running demo");
}

export function withSelectionOptions(command: Command): Command {
  return command
    .option("--lage <id>", "only this Lage, such as 05158000.2607142105", parseLageId)
    .option("--from <time>", "only what was archived from this day or time on; Berlin time unless it has an offset")
    .option("--until <time>", "only what was archived before this time, or until the end of this day");
}

export function withCheckpointOption(command: Command, description: string): Command {
  const collect = (file: string, files: string[] = []): string[] => [...files, file];
  return command.option("--checkpoint <file>", `${description}; may be repeated`, collect);
}

function parseLageId(text: string): string {
  const id = text.trim().replace(/^lage\s+/i, "");
  if (/^\d{8}\.\d{10}$/.test(id)) return id;
  throw new InvalidArgumentError("A Lage's id is AGS.yymmddhhmm, such as 05158000.2607142105.");
}

export async function selectionOf(options: SelectionOptions): Promise<EntrySelection> {
  return { lage: options.lage, ...(await periodOf(options)) };
}
