/** A table as any of the file formats yields it, before its cells mean anything. */
import { VidalError } from "../../common/base/errors.js";
import type { Cell } from "../../common/base/spreadsheet/write-sheet.js";
import { MIB } from "../../common/base/text/input-file.js";

export type { Cell };

export interface TableRow {
  /** Where the row starts: the line of a CSV file, the row of a sheet, or the entry of a JSON list. */
  line: number;
  cells: Cell[];
}

export interface InputTable {
  format: "csv" | "xlsx" | "json";
  sheet?: string;
  /** The rows that are not empty. */
  rows: TableRow[];
}

export const TABLE_LIMITS = {
  fileBytes: 64 * MIB,
  unpackedBytes: 256 * MIB,
  rows: 100_000,
  /** The header is looked for among so many rows that are not empty. */
  headerRows: 50,
  /** Empty lines count here too. A full sheet has 1,048,576. */
  lines: 2_000_000,
  cells: 20_000_000,
  /** This is Excel's own limit. No field allows as many characters. */
  cellCharacters: 32_767,
} as const;

export function tableTooLarge(name: string, limit: "rows" | "lines" | "cells"): VidalError {
  return new VidalError(
    "INVALID_REQUEST",
    `${name} has more than ${TABLE_LIMITS[limit]} ${limit}. Split it, or delete the rows and columns it does not use.`,
  );
}

export function isEmptyCell(cell: Cell | undefined): boolean {
  return cell === undefined || cell === null || (typeof cell === "string" && /^[\s\u200b]*$/.test(cell));
}

/** A column's letters in a spreadsheet: 0 is A, and 26 is AA. */
export function columnLetters(index: number): string {
  return (index >= 26 ? columnLetters(Math.floor(index / 26) - 1) : "") + String.fromCharCode(65 + (index % 26));
}

export function columnIndex(letters: string): number {
  return [...letters].reduce((index, letter) => index * 26 + letter.charCodeAt(0) - 64, 0) - 1;
}

export function lineName(format: InputTable["format"], line: number): string {
  return `${format === "json" ? "entry" : "line"} ${line}`;
}

/** Quotes a user's value, and shortens it to fit into a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 59)}…` : text);
}

/** Why a cell cannot be read. `complaint` continues a sentence that starts with the cell's value. */
export class CellError {
  constructor(readonly complaint: string) {}
}
