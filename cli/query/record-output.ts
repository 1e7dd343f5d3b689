/**
 * Writes LDB records as a table, JSON, CSV or XLSX. Every start of `vidal` loads this file, so it imports nothing
 * large.
 */
import { writeFile } from "node:fs/promises";
import { extname } from "node:path";
import { Option, type Command } from "commander";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { printable } from "../../common/base/text/printable.js";
import type { ExportFormat, HeaderStyle, RecordExport } from "../../ldb/tables/export.js";
import { counted, printNote, writeOut } from "../output/print.js";

export interface RecordOutputOptions {
  format?: ExportFormat;
  json?: boolean;
  out?: string;
  header?: HeaderStyle;
}

const FORMATS: ExportFormat[] = ["table", "json", "csv", "xlsx"];

export function withRecordOutputOptions(command: Command): Command {
  return command
    .addOption(new Option("--format <format>", "by default the ending of --out, or a table").choices(FORMATS))
    .addOption(new Option("--json", "the same as --format json").conflicts("format"))
    .option("--out <file>", "write to this file, replacing it")
    .addOption(
      new Option("--header <names>", "what the columns are called (default: ap2)").choices(["ap2", "ig-nrw", "german"]),
    );
}

export function formatOf({ format, json, out }: RecordOutputOptions): ExportFormat {
  const ending = out === undefined ? "table" : extname(out).slice(1).toLowerCase().replace(/^txt$/, "table");
  const chosen = json ? "json" : (format ?? FORMATS.find((known) => known === ending));
  if (!chosen) throw new VidalError("INVALID_REQUEST", "End --out in .csv, .xlsx, .json or .txt, or give --format.");
  if (chosen === "xlsx" && out === undefined && process.stdout.isTTY) {
    throw new VidalError("INVALID_REQUEST", "A workbook cannot be shown on a terminal. Give --out FILE.xlsx.");
  }
  return chosen;
}

export async function writeRecords(
  format: ExportFormat,
  data: RecordExport,
  options: RecordOutputOptions,
): Promise<void> {
  const { exportRecords } = await import("../../ldb/tables/export.js");
  const content = await exportRecords(format, { ...data, header: options.header });
  const count = counted(data.records.length, "record");
  if (options.out === undefined) {
    await writeOut(process.stdout.isTTY ? printable(String(content).replaceAll("\r\n", "\n")) : content);
    if (format === "table") printNote(`${count}.`);
    return;
  }
  await writeFile(options.out, content).catch((error: unknown) => {
    const remedy = "Check the folder, and close the file if Excel has it open.";
    throw new VidalError("INVALID_REQUEST", `Cannot write ${options.out}: ${errorMessage(error)}. ${remedy}`);
  });
  printNote(`Wrote ${count} to ${options.out}.`);
}
