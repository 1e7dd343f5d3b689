/** Reads a table from an XLSX, CSV or JSON file. The format is told by the file's content, not by its name. */
import { VidalError } from "../../common/base/errors.js";
import { escapeForTextCell } from "../../common/base/spreadsheet/cell-escaping.js";
import { decodeFile } from "../../common/base/text/detect-encoding.js";
import type { InputFile } from "../../common/base/text/input-file.js";
import { parseJsonFile } from "../../common/base/text/json-file.js";
import { isObject } from "../../schemas/definition.js";
import { readCsv } from "./csv-reader.js";
import { TABLE_LIMITS, tableTooLarge, type Cell, type InputTable, type TableRow } from "./table.js";

export interface TableFileOptions {
  encoding?: string;
  headerScore: (rows: TableRow[]) => number;
  note: (text: string) => void;
}

/** Returns one table for each sheet of a workbook, and a single table for any other file. */
export async function readTables(file: InputFile, reading: TableFileOptions): Promise<InputTable[]> {
  const signature = file.bytes.toString("hex", 0, 4);
  if (signature === "504b0304") return (await import("./xlsx-reader.js")).readXlsx(file);
  if (signature === "d0cf11e0") {
    throw new VidalError(
      "INVALID_REQUEST",
      `${file.name} is an old .xls workbook, or has a password. Save it as .xlsx without one, or as CSV.`,
    );
  }
  const { text, note } = decodeFile(file, reading.encoding);
  if (note) reading.note(note);
  const isJson = /^\s*(\[\s*[{\]]|\{\s*")/.test(text);
  return [isJson ? readJsonList(file.name, text) : readCsv(file.name, text, reading.headerScore)];
}

function readJsonList(name: string, text: string): InputTable {
  const entries = [parseJsonFile(name, text)].flat();
  if (entries.length > TABLE_LIMITS.rows) throw tableTooLarge(name, "rows");
  const refuse = (index: number): never => {
    throw new VidalError(
      "INVALID_REQUEST",
      `${name}, entry ${index + 1} is no record. Give a list of flat objects, as "vidal query" writes it.`,
    );
  };
  const records = entries.map((entry, index) => (isObject(entry) ? entry : refuse(index)));
  const names = [...new Set(records.flatMap((record) => Object.keys(record)))];
  if (names.length * records.length > TABLE_LIMITS.cells) throw tableTooLarge(name, "cells");
  const rows = records.map((record, index) => {
    const cells = names.map((key): Cell => {
      const value = Object.hasOwn(record, key) ? record[key] : null;
      if (typeof value === "string") return escapeForTextCell(value);
      return value === null || typeof value === "number" || typeof value === "boolean" ? value : refuse(index);
    });
    return { line: index + 1, cells };
  });
  return { format: "json", rows: [{ line: 0, cells: names }, ...rows] };
}
