/** Rows as a file that German Excel opens correctly, and in which no text becomes a formula. */
import { stringify } from "csv-stringify/sync";
import type { Cell as XlsxCell } from "write-excel-file/node";
import { escapeForCsv, escapeForTextCell } from "./cell-escaping.js";
import { germanTimeText } from "./time-cell.js";

/** A `Date` is a spreadsheet's date cell. It has no zone, so its UTC fields hold what the cell shows. */
export type Cell = string | number | boolean | Date | null;

export interface Sheet {
  title: string;
  headings: string[];
  rows: Cell[][];
}

/** From here on, Excel shows a number as 1E+11, and saves it so in a CSV file. */
const LONG_NUMBER = 1e11;
const MAX_COLUMN_CHARACTERS = 60;

const GERMAN = new Intl.NumberFormat("de-DE", { useGrouping: false, maximumSignificantDigits: 21 });

/** With a decimal comma, and never with the three decimals that would read as thousands. */
export function germanNumberText(value: number): string {
  return Number.isSafeInteger(value) ? String(value) : GERMAN.format(value).replace(/,\d{3}$/, "$&0");
}

export function germanCellText(cell: Cell): string {
  if (typeof cell === "number") return germanNumberText(cell);
  if (typeof cell === "boolean") return cell ? "ja" : "nein";
  return typeof cell === "string" ? cell : cell ? germanTimeText(cell) : "";
}

export function columnWidths(rows: string[][]): number[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return widths.map((width) => Math.min(width, MAX_COLUMN_CHARACTERS));
}

/** The byte-order mark tells Excel that it is UTF-8; a `sep=` line would make it ignore the mark. */
export function toCsv({ headings, rows: cells }: Sheet): string {
  const text = (cell: Cell): string =>
    typeof cell === "string" || (typeof cell === "number" && cell >= LONG_NUMBER)
      ? escapeForCsv(germanCellText(cell))
      : germanCellText(cell);
  const rows = [headings, ...cells.map((row) => row.map(text))];
  // Quoting the other separators too keeps a text in one cell for a program that splits at them.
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

/** The library drops what XML cannot hold or discourages. XLSX has its own escape for that, one UTF-16 unit at a time. */
function xlsxText(text: string): string {
  const escaped = (unit: string): string => `_x${unit.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}_`;
  // It also looks each text up in a plain object, where it would find "constructor".
  if (text in Object.prototype) return escaped(text) + text.slice(1);
  return text.replace(/_(?=x[\dA-Fa-f]{4})|(?![\t\n])[\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}\ufffd]/gu, (character) =>
    character.split("").map(escaped).join(""),
  );
}
