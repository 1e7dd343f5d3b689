/**
 * Writes LDB records as a table for the terminal, or as a file. German Excel opens the CSV and XLSX files correctly,
 * and `vidal import` reads every file back.
 */
import { toTimeCell } from "../../common/base/spreadsheet/time-cell.js";
import { columnWidths, germanCellText, toCsv, toXlsx, type Cell } from "../../common/base/spreadsheet/write-sheet.js";
import { printable } from "../../common/base/text/printable.js";
import type { FieldInfo } from "../../schemas/index.js";
import { KEYS_SET_BY_LDB } from "../rules/datasets.js";
import { IG_NRW_NAMES, type LdbRecord } from "./dataset-columns.js";

export type ExportFormat = "table" | "json" | "csv" | "xlsx";
export type HeaderStyle = "ap2" | "ig-nrw" | "german";

export interface RecordExport {
  /** The name of the sheet in an XLSX file. */
  title: string;
  fields: FieldInfo[];
  records: LdbRecord[];
  header?: HeaderStyle;
}

export async function exportRecords(format: ExportFormat, data: RecordExport): Promise<string | Buffer> {
  if (format === "table") return asTable(data);
  if (format === "json") return asJson(data);
  const sheet = { title: data.title, headings: headings(data), rows: cellsOf(data) };
  return format === "csv" ? toCsv(sheet) : toXlsx(sheet);
}

function headings({ fields, header }: RecordExport): string[] {
  return fields.map(({ name, title }) => {
    if (header === "german") return title;
    return header === "ig-nrw" ? (IG_NRW_NAMES.get(name) ?? name) : name;
  });
}

/**
 * Times become date cells in Berlin time. The times that the LDB sets lose their fraction, as they are never imported.
 */
function cellsOf({ fields, records }: RecordExport): Cell[][] {
  return records.map((record) =>
    fields.map(({ name, kind }) => {
      const value = record[name] ?? null;
      if (kind !== "time" || typeof value !== "string") return value;
      return toTimeCell(KEYS_SET_BY_LDB.has(name) ? value.replace(/\.\d+/, "") : value);
    }),
  );
}

function asTable(data: RecordExport): string {
  const oneLine = (cell: Cell): string => printable(germanCellText(cell).replace(/\s+/g, " "));
  const rows = [headings(data), ...cellsOf(data).map((cells) => cells.map(oneLine))];
  const widths = columnWidths(rows);
  const fit = (text: string, column: number): string => {
    const width = widths[column] ?? 0;
    if (text.length > width) return `${text.slice(0, width - 1)}…`;
    return ["integer", "decimal"].includes(data.fields[column]?.kind ?? "") ? text.padStart(width) : text.padEnd(width);
  };
  return rows.map((row) => `${row.map(fit).join("  ").trimEnd()}\n`).join("");
}

function asJson({ fields, records }: RecordExport): string {
  const lines = records.map((record) => {
    const entries = fields.map(({ name }) => [name, record[name] ?? undefined] as const);
    return `\n  ${printable(JSON.stringify(Object.fromEntries(entries)))}`;
  });
  return `[${lines.join(",")}\n]\n`;
}
