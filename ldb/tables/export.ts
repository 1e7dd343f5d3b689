/** Records as a table on the screen, or as a file that German Excel opens correctly and `vidal import` reads back. */
import { germanCellText, toCsv, toXlsx, columnWidths, type Cell } from "../../common/base/spreadsheet/write-sheet.js";
import { toTimeCell } from "../../common/base/spreadsheet/time-cell.js";
import type { FieldInfo } from "../../schemas/index.js";
import { printable } from "../../common/base/text/printable.js";
import { IG_NRW_NAMES, KEYS_SET_BY_LDB, type LdbRecord } from "./dataset-columns.js";

export type ExportFormat = "table" | "json" | "csv" | "xlsx";
export type HeaderStyle = "ap2" | "ig-nrw" | "german";

export interface RecordExport {
  /** Names the sheet. */
  title: string;
  fields: FieldInfo[];
  records: LdbRecord[];
  header?: HeaderStyle;
}

export async function exportRecords(format: ExportFormat, data: RecordExport): Promise<string | Buffer> {
  if (format === "table" || format === "json") return { table: asTable, json: asJson }[format](data);
  return { csv: toCsv, xlsx: toXlsx }[format]({ title: data.title, headings: headings(data), rows: cellsOf(data) });
}

function headings({ fields, header }: RecordExport): string[] {
  return fields.map(({ name, title }) => {
    return header === "german" ? title : ((header === "ig-nrw" ? IG_NRW_NAMES.get(name) : undefined) ?? name);
  });
}

/** Times become date cells in Berlin time. The LDB's own need no fraction, as they are never imported. */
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
