import { CsvError, parse, type Options } from "csv-parse/sync";
import { VidalError } from "../../common/base/errors.js";
import { isEmptyCell, TABLE_LIMITS, tableTooLarge, type InputTable, type TableRow } from "./table.js";

const SEPARATORS = [";", "\t", ",", "|"];
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;
const PARSING: Options = {
  record_delimiter: ["\r\n", "\n", "\r"],
  relax_column_count: true,
  // People write 5" for inches, so a quotation mark may stand inside an unquoted cell.
  relax_quotes: true,
  ltrim: true,
  skip_empty_lines: true,
};

/**
 * Reads CSV with any of the usual separators. It tries each on the first rows, and takes the one for which
 * `headerScore` finds the best header.
 */
export function readCsv(name: string, text: string, headerScore: (rows: TableRow[]) => number): InputTable {
  // MS-DOS programs end a file with Ctrl-Z.
  const bytes = Buffer.from(text.endsWith("\x1a") ? text.slice(0, -1) : text);
  checkSize(name, bytes);
  const start = bytes.subarray(0, 256 * 1024);
  const scores = SEPARATORS.map((separator) => headerScore(firstRows(start, separator)));
  const separator = SEPARATORS[scores.indexOf(Math.max(...scores))] ?? ";";
  return { format: "csv", rows: allRows(name, bytes, separator) };
}

/** The size is checked before parsing, since the parser holds a whole row in memory however many cells it has. */
function checkSize(name: string, bytes: Buffer): void {
  const counts = new Uint32Array(256);
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] ?? 0;
    counts[byte] = (counts[byte] ?? 0) + 1;
  }
  const exceeds = (characters: string[], limit: number): boolean =>
    characters.some((character) => (counts[character.charCodeAt(0)] ?? 0) > limit);
  if (exceeds(["\n", "\r"], TABLE_LIMITS.lines)) throw tableTooLarge(name, "lines");
  if (exceeds(SEPARATORS, TABLE_LIMITS.cells)) throw tableTooLarge(name, "cells");
}

function firstRows(bytes: Buffer, delimiter: string): TableRow[] {
  const options = { skip_records_with_error: true, skip_records_with_empty_values: true, to: TABLE_LIMITS.headerRows };
  return parse(bytes, { ...PARSING, ...options, delimiter }).map((cells) => ({ line: 0, cells }));
}

function allRows(name: string, bytes: Buffer, delimiter: string): TableRow[] {
  const rows: TableRow[] = [];
  let position = 0;
  let line = 1;
  const advanceTo = (end: number): void => {
    for (; position < end; position++) {
      const byte = bytes[position];
      if (byte === LINE_FEED || (byte === CARRIAGE_RETURN && bytes[position + 1] !== LINE_FEED)) line++;
    }
  };
  const skipEmptyLines = (): void => {
    while (bytes[position] === LINE_FEED || bytes[position] === CARRIAGE_RETURN) advanceTo(position + 1);
  };
  const addRow = (cells: string[], { bytes: end }: { bytes: number }): null => {
    skipEmptyLines();
    // A stray quotation mark would swallow the rows after it. So a row of several lines is parsed again strictly, which
    // throws unless it is quoted properly.
    if (cells.some((cell) => /[\r\n]/.test(cell))) {
      parse(bytes.subarray(position, end), { ...PARSING, delimiter, relax_quotes: false, rtrim: true });
    }
    if (!cells.every(isEmptyCell)) rows.push({ line, cells });
    if (rows.length > TABLE_LIMITS.rows + TABLE_LIMITS.headerRows) throw tableTooLarge(name, "rows");
    advanceTo(end);
    return null;
  };
  try {
    parse(bytes, { ...PARSING, delimiter, on_record: addRow });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    skipEmptyLines();
    throw new VidalError(
      "INVALID_REQUEST",
      `${name}, line ${line}: a quotation mark is not closed properly. Close it, and double any inside the text.`,
    );
  }
  return rows;
}
