/** Records as a table on the screen, or as a file that German Excel opens correctly and `vidal import` reads back. */
import { stringify } from "csv-stringify/sync";
import type { Cell as XlsxCell } from "write-excel-file/node";
import type { Field } from "../../schemas/index.js";
import { printable } from "../output.js";
import { writeNumber } from "./cell-number.js";
import { guardForCsv, guardForTextCell } from "./cell-text.js";
import { germanTime, writeTime } from "./cell-time.js";
import { IG_NRW_NAMES, KEPT_BY_LDB, type LdbRecord } from "./datasets.js";
import type { Cell } from "./table.js";

export type ExportFormat = "table" | "json" | "csv" | "xlsx";
export type HeaderStyle = "ap2" | "ig-nrw" | "german";

export interface Export {
  /** Names the sheet. */
  title: string;
  fields: Field[];
  records: LdbRecord[];
  header?: HeaderStyle;
}

/** From here on, Excel shows a number as 1E+11, and saves it so in a CSV file. */
const LONG_NUMBER = 1e11;
const MAX_COLUMN_CHARACTERS = 60;

export async function exportRecords(format: ExportFormat, data: Export): Promise<string | Buffer> {
  return { table: asTable, json: asJson, csv: asCsv, xlsx: asXlsx }[format](data);
}

function headings({ fields, header }: Export): string[] {
  return fields.map(({ name, title }) => {
    return header === "german" ? title : ((header === "ig-nrw" ? IG_NRW_NAMES.get(name) : undefined) ?? name);
  });
}

/** Times become date cells in Berlin time. The LDB's own need no fraction, as they are never imported. */
function cellsOf({ fields, records }: Export): Cell[][] {
  return records.map((record) =>
    fields.map(({ name, kind }) => {
      const value = record[name] ?? null;
      if (kind !== "time" || typeof value !== "string") return value;
      return writeTime(KEPT_BY_LDB.has(name) ? value.replace(/\.\d+/, "") : value);
    }),
  );
}

function inGerman(cell: Cell): string {
  if (typeof cell === "number") return writeNumber(cell);
  if (typeof cell === "boolean") return cell ? "ja" : "nein";
  return typeof cell === "string" ? cell : cell ? germanTime(cell) : "";
}

function widthsOf(rows: string[][]): number[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return widths.map((width) => Math.min(width, MAX_COLUMN_CHARACTERS));
}

function asTable(data: Export): string {
  const oneLine = (cell: Cell): string => printable(inGerman(cell).replace(/\s+/g, " "));
  const rows = [headings(data), ...cellsOf(data).map((cells) => cells.map(oneLine))];
  const widths = widthsOf(rows);
  const fit = (text: string, column: number): string => {
    const width = widths[column] ?? 0;
    if (text.length > width) return `${text.slice(0, width - 1)}…`;
    return ["integer", "decimal"].includes(data.fields[column]?.kind ?? "") ? text.padStart(width) : text.padEnd(width);
  };
  return rows.map((row) => `${row.map(fit).join("  ").trimEnd()}\n`).join("");
}

function asJson({ fields, records }: Export): string {
  const lines = records.map((record) => {
    const entries = fields.map(({ name }) => [name, record[name] ?? undefined] as const);
    return `\n  ${printable(JSON.stringify(Object.fromEntries(entries)))}`;
  });
  return `[${lines.join(",")}\n]\n`;
}

/** The byte-order mark tells Excel that it is UTF-8; a `sep=` line would make it ignore the mark. */
function asCsv(data: Export): string {
  const text = (cell: Cell): string =>
    typeof cell === "string" || (typeof cell === "number" && cell >= LONG_NUMBER)
      ? guardForCsv(inGerman(cell))
      : inGerman(cell);
  const rows = [headings(data), ...cellsOf(data).map((cells) => cells.map(text))];
  // Quoting the other separators too keeps a text in one cell for a program that splits at them.
  const quoted_match = /[\r\n\t|]|,(?!\d+$)/;
  return stringify(rows, { bom: true, delimiter: ";", record_delimiter: "\r\n", quoted_match });
}

async function asXlsx(data: Export): Promise<Buffer> {
  const { default: writeXlsxFile } = await import("write-excel-file/node");
  const cells = cellsOf(data);
  const names = headings(data);
  const widths = widthsOf([names, ...cells.slice(0, 1000).map((row) => row.map(inGerman))]);
  const rows = [
    names.map((value) => ({ value, fontWeight: "bold" as const })),
    ...cells.map((row) => row.map(xlsxCell)),
  ];
  const columns = widths.map((width) => ({ width: width + 3 }));
  return writeXlsxFile(rows, { sheet: data.title, columns, stickyRowsCount: 1 }).toBuffer();
}

function xlsxCell(cell: Cell): XlsxCell {
  if (cell === null) return null;
  if (typeof cell === "object") return { type: Date, value: cell, format: "dd\\.mm\\.yyyy\\ hh:mm:ss" };
  if (typeof cell === "number") return { type: Number, value: cell, format: cell >= LONG_NUMBER ? "0" : undefined };
  return { type: String, value: xlsxText(guardForTextCell(inGerman(cell))), format: "@" };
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
