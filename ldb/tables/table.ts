/** A table as any of the file formats yields it, before its cells mean anything. */
import { VidalError } from "../../common/base/errors.js";
import type { Cell } from "../../common/base/spreadsheet/write-sheet.js";
import { MIB } from "../../common/base/text/input-file.js";

export type { Cell };

export interface TableRow {
  /** The line of a CSV file on which it starts, the row of a sheet, or the entry of a JSON list. */
  line: number;
  cells: Cell[];
}

export interface InputTable {
  format: "csv" | "xlsx" | "json";
  sheet?: string;
  /** Without the empty ones. */
  rows: TableRow[];
}

export const TABLE_LIMITS = {
  fileBytes: 64 * MIB,
  unpackedBytes: 256 * MIB,
  rows: 100_000,
  /** The header is looked for among so many rows that are not empty. */
  headerRows: 50,
  /** Empty ones included; a sheet has 1,048,576. */
  lines: 2_000_000,
  cells: 20_000_000,
  /** Excel's own limit. No field takes as many. */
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

/** 0 is A, 26 is AA. */
export function columnLetters(index: number): string {
  return (index >= 26 ? columnLetters(Math.floor(index / 26) - 1) : "") + String.fromCharCode(65 + (index % 26));
}

export function columnIndex(letters: string): number {
  return [...letters].reduce((index, letter) => index * 26 + letter.charCodeAt(0) - 64, 0) - 1;
}

export function lineName(format: InputTable["format"], line: number): string {
  return `${format === "json" ? "entry" : "line"} ${line}`;
}

/** A user's value, short enough for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 59)}…` : text);
}

/** Why one cell cannot be read. It continues a sentence that starts with the cell's value. */
export class CellError {
  constructor(readonly complaint: string) {}
}
