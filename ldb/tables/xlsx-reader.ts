/**
 * Reads a workbook with read-excel-file, after a pass of our own over its parts. The library unpacks and pads without
 * bound, reads a failed formula as an empty cell, and knows nothing of merged cells.
 */
import { basename } from "node:path/posix";
import { zipSync } from "fflate";
import { Open } from "unzipper-esm";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { MIB, type InputFile } from "../../common/base/text/input-file.js";
import { columnIndex, isEmptyCell, TABLE_LIMITS, tableTooLarge, type Cell, type InputTable } from "./table.js";
import readXlsxFile from "read-excel-file/node";

const MAX_PARTS = 2000;
const CELL = /<((?:\w{1,20}:)?)c(\s[^<>]{0,500})(?<!\/)>/g;
const ROW = /<(?:\w{1,20}:)?row(\s[^<>]{0,1000})>/g;
const MERGE = /<(?:\w{1,20}:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)["']/g;
const UNCOMPUTED_FORMULA =
  /<((?:\w{1,20}:)?)c(\s[^<>]{0,500})>\s{0,99}<\1f\b[^<>]{0,500}>(?:[^<]*<\/\1f>)?\s{0,99}(<\1v ?\/>|<\1v><\/\1v>)?\s{0,99}<\/\1c>/g;

/**
 * The XML files in a workbook, by path. They are decoded as Latin-1, which keeps every byte and is enough to find tags.
 */
type WorkbookParts = Map<string, string>;

export async function readXlsx({ name, bytes }: InputFile): Promise<InputTable[]> {
  try {
    const parts = await unpack(name, bytes);
    checkSize(name, parts);
    const repacked = [...parts].map(([path, xml]) => [path, Buffer.from(withVisibleFailures(xml), "latin1")] as const);
    const sheets = await readXlsxFile(Buffer.from(zipSync(Object.fromEntries(repacked), { level: 0 })), {
      trim: false,
    });
    const sheetParts = sheetsInOrder(parts);
    return sheets.map(({ sheet, data }, index) => {
      const grid = data as Cell[][];
      fillMergedDownwards(name, grid, sheetParts[index] ?? "");
      const rows = grid.flatMap((cells, row) => (cells.every(isEmptyCell) ? [] : { line: row + 1, cells }));
      return { format: "xlsx", sheet, rows };
    });
  } catch (error) {
    if (error instanceof VidalError) throw error;
    throw new VidalError(
      "INVALID_REQUEST",
      `${name} is damaged or no XLSX workbook (${errorMessage(error).slice(0, 200)}). Save it again as .xlsx or CSV.`,
    );
  }
}

/**
 * Unpacks the workbook's XML files. The limit applies to the bytes that really come out, whatever sizes the archive
 * claims.
 */
async function unpack(name: string, bytes: Buffer): Promise<WorkbookParts> {
  const files = (await Open.buffer(bytes)).files.filter(({ path }) => /^xl\/.*\.xml(\.rels)?$/.test(path));
  if (files.length > MAX_PARTS) throw new Error(`it has more than ${MAX_PARTS} parts`);
  const parts: WorkbookParts = new Map();
  let size = 0;
  for (const file of files) {
    const chunks: Buffer[] = [];
    for await (const chunk of file.stream() as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= TABLE_LIMITS.unpackedBytes) continue;
      throw new VidalError(
        "INVALID_REQUEST",
        `${name} unpacks to more than ${TABLE_LIMITS.unpackedBytes / MIB} MiB. Split it, or save the sheet as CSV.`,
      );
    }
    parts.set(file.path, Buffer.concat(chunks).toString("latin1"));
  }
  return parts;
}

function attribute(attributes: string | undefined, name: string): string | undefined {
  return new RegExp(`[\\s:]${name}\\s*=\\s*["']([^"']*)`).exec(attributes ?? "")?.[1];
}

/**
 * The library pads a sheet to a rectangle, so one value in a far corner makes it huge. This checks that rectangle
 * first.
 */
function checkSize(name: string, parts: WorkbookParts): void {
  let lines = 0;
  let cells = 0;
  for (const xml of sheetsInOrder(parts)) {
    let lastRow = 0;
    let lastFilledRow = 0;
    let columns = 0;
    for (const [, attributes] of xml.matchAll(ROW)) {
      lastRow = Math.max(lastRow + 1, Number(attribute(attributes, "r") ?? 0));
    }
    for (const [, , attributes = ""] of xml.matchAll(CELL)) {
      const [, letters, row] = /\sr\s*=\s*["']([A-Z]{1,3})(\d+)["']/.exec(attributes) ?? [];
      if (!letters) throw new Error("a cell has no address");
      columns = Math.max(columns, columnIndex(letters) + 1);
      lastFilledRow = Math.max(lastFilledRow, Number(row));
    }
    lines += Math.max(lastRow, lastFilledRow);
    cells += lastFilledRow * columns;
    if (Number.isNaN(lines) || lines > TABLE_LIMITS.lines) throw tableTooLarge(name, "lines");
    if (cells > TABLE_LIMITS.cells) throw tableTooLarge(name, "cells");
  }
}

/**
 * Turns error values and formulas without a result into text, so that they are reported and not read as empty cells.
 * ISO dates become text too, since the library would read them in this machine's time zone.
 */
function withVisibleFailures(xml: string): string {
  return xml
    .replace(UNCOMPUTED_FORMULA, (cell: string, prefix: string, attributes: string, emptyValue?: string) => {
      if (emptyValue && attribute(attributes, "t") === "str") return cell;
      return `<${prefix}c r="${attribute(attributes, "r")}" t="str"><${prefix}v>#N/A</${prefix}v></${prefix}c>`;
    })
    .replace(/(<(?:\w{1,20}:)?c(?:\s[^<>]{0,500})?\st=)["'][ed]["']/g, '$1"str"');
}

function sheetsInOrder(parts: WorkbookParts): string[] {
  const tags = (path: string, tag: string): (string | undefined)[] =>
    [...(parts.get(path) ?? "").matchAll(new RegExp(`<(?:\\w{1,20}:)?${tag}(\\s[^<>]{0,2000})>`, "g"))].map(
      ([, attributes]) => attributes,
    );
  const byFileName = new Map([...parts].map(([path, xml]) => [basename(path), xml]));
  const targets = new Map(
    tags("xl/_rels/workbook.xml.rels", "Relationship").map((tag) => [attribute(tag, "Id"), attribute(tag, "Target")]),
  );
  const sheets = tags("xl/workbook.xml", "sheet");
  if (sheets.length > MAX_PARTS) throw new Error(`it has more than ${MAX_PARTS} sheets`);
  return sheets.map((tag) => byFileName.get(basename(targets.get(attribute(tag, "id")) ?? "")) ?? "");
}

/** A value merged over several rows holds for each of them. */
function fillMergedDownwards(name: string, grid: Cell[][], xml: string): void {
  let filled = 0;
  for (const [, letters = "", top, bottom] of xml.matchAll(MERGE)) {
    const column = columnIndex(letters);
    const value = grid[Number(top) - 1]?.[column];
    if (isEmptyCell(value)) continue;
    for (const cells of grid.slice(Number(top), Number(bottom))) {
      filled++;
      if (filled > TABLE_LIMITS.cells) throw tableTooLarge(name, "cells");
      cells[column] ??= value ?? null;
    }
  }
}
