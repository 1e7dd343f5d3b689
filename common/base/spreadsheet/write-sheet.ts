/** Writes rows as a CSV or XLSX file that German Excel opens correctly, and in which no text becomes a formula. */
import { stringify } from "csv-stringify/sync";
import type { Cell as XlsxCell } from "write-excel-file/node";
import { escapeForCsv, escapeForTextCell } from "./cell-escaping.js";
import { germanTimeText } from "./time-cell.js";

/**
 * A `Date` stands for a spreadsheet's date cell. Such a cell has no time zone, so the UTC fields of the `Date` hold
 * what it shows.
 */
export type Cell = string | number | boolean | Date | null;

export interface Sheet {
  title: string;
  headings: string[];
  rows: Cell[][];
}

/** From this value on, Excel shows a number as 1E+11, and saves it that way in a CSV file. */
const LONG_NUMBER = 1e11;
const MAX_COLUMN_CHARACTERS = 60;

const GERMAN = new Intl.NumberFormat("de-DE", { useGrouping: false, maximumSignificantDigits: 21 });

/** Writes a number with a decimal comma. Exactly three decimals could be read as thousands, so they get a fourth. */
export function germanNumberText(value: number): string {
  return Number.isSafeInteger(value) ? String(value) : GERMAN.format(value).replace(/,\d{3}$/, "$&0");
}

export function germanCellText(cell: Cell): string {
  if (typeof cell === "number") return germanNumberText(cell);
  if (typeof cell === "boolean") return cell ? "ja" : "nein";
  if (typeof cell === "string") return cell;
  return cell ? germanTimeText(cell) : "";
}

export function columnWidths(rows: string[][]): number[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return widths.map((width) => Math.min(width, MAX_COLUMN_CHARACTERS));
}

/**
 * The byte-order mark tells Excel that the file is UTF-8. There is no `sep=` line, since that makes Excel ignore the
 * mark.
 */
export function toCsv({ headings, rows: cells }: Sheet): string {
  const text = (cell: Cell): string =>
    typeof cell === "string" || (typeof cell === "number" && cell >= LONG_NUMBER)
      ? escapeForCsv(germanCellText(cell))
      : germanCellText(cell);
  const rows = [headings, ...cells.map((row) => row.map(text))];
  // A text with another usual separator is quoted too, so that a program which splits at that one keeps it in one cell.
  const quoted_match = /[\r\n\t|]|,(?!\d+$)/;
  return stringify(rows, { bom: true, delimiter: ";", record_delimiter: "\r\n", quoted_match });
}

export async function toXlsx({ title, headings: names, rows: cells }: Sheet): Promise<Buffer> {
  const { default: writeXlsxFile } = await import("write-excel-file/node");
  const widths = columnWidths([names, ...cells.slice(0, 1000).map((row) => row.map(germanCellText))]);
  const rows = [
    names.map((value) => ({ value, fontWeight: "bold" as const })),
    ...cells.map((row) => row.map(xlsxCell)),
  ];
  const columns = widths.map((width) => ({ width: width + 3 }));
  return writeXlsxFile(rows, { sheet: title, columns, stickyRowsCount: 1 }).toBuffer();
}

function xlsxCell(cell: Cell): XlsxCell {
  if (cell === null) return null;
  if (typeof cell === "object") return { type: Date, value: cell, format: "dd\\.mm\\.yyyy\\ hh:mm:ss" };
  if (typeof cell === "number") return { type: Number, value: cell, format: cell >= LONG_NUMBER ? "0" : undefined };
  return { type: String, value: xlsxText(escapeForTextCell(germanCellText(cell))), format: "@" };
}

/**
 * write-excel-file drops characters that XML cannot hold or discourages. They are written in XLSX's own escape,
 * `_xHHHH_`, one UTF-16 unit at a time.
 */
function xlsxText(text: string): string {
  const escaped = (unit: string): string => `_x${unit.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}_`;
  // write-excel-file also looks each text up in a plain object, where it would find a text such as "constructor".
  if (text in Object.prototype) return escaped(text) + text.slice(1);
  return text.replace(/_(?=x[\dA-Fa-f]{4})|(?![\t\n])[\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}\ufffd]/gu, (character) =>
    character.split("").map(escaped).join(""),
  );
}
