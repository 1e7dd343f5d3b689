/**
 * Plans an import: turns a table file into the LDB records to send, or into a list of what is wrong with it. Planning
 * needs no connection and writes nothing. The command and the console write only a plan without errors, so a user can
 * correct the whole file at once, and a mistake in the last row does not leave half an import behind.
 *
 * 1. table-file.ts reads the file into rows of cells, whether it is CSV, XLSX or JSON.
 * 2. header.ts finds the sheet and the header row, and from them the dataset and each column's field.
 * 3. The columns are checked. An unknown column is left out with a note. It is an error if it has values but no name,
 *    or a name close to a field's, since its values would otherwise be lost unnoticed.
 * 4. cell-value.ts reads each cell as its field's value, and each row is checked against the message's schema. An empty
 *    cell leaves the stored value alone, unless `clearEmpty` turns it into `null`.
 * 5. Rows with the same id count once if they are equal. Otherwise they are an error, as neither is known to be right.
 *
 * A value that could be read in two ways is an error, and lesser assumptions become notes. The plan cannot know what
 * depends on the LDB's contents, such as a record's owner. The LDB refuses such rows one by one when they are written.
 */
import type { InputFile } from "../../common/base/text/input-file.js";
import { ApplicationCatalogue, normalise, type Messages } from "../../schemas/index.js";
import { KEYS_SET_BY_LDB, STEERING_KEYS } from "../rules/datasets.js";
import { quotedCell, readCell, type CellOptions } from "./cell-value.js";
import { IMPORTABLE_DATASETS, nameKey, type ImportableDatasetName, type LdbRecord } from "./dataset-columns.js";
import { HeaderFinder, MAX_COLUMNS, type HeaderChoices, type TableHeader } from "./header.js";
import { readTables } from "./table-file.js";
import {
  CellError,
  columnLetters,
  isEmptyCell,
  lineName,
  TABLE_LIMITS,
  tableTooLarge,
  type Cell,
  type InputTable,
  type TableRow,
} from "./table.js";

export interface ImportChoices extends HeaderChoices, Omit<CellOptions, "note"> {
  encoding?: string;
  ignoreUnknown?: boolean;
  clearEmpty?: boolean;
}

export interface PlannedRow {
  line: number;
  id: string;
  record: LdbRecord;
}

export interface ImportError {
  line: number;
  /** The column's letters, as a spreadsheet shows them. */
  column?: string;
  /** The whole sentence, which starts with the line and the column. */
  text: string;
}

export interface ImportPlan {
  dataset: ImportableDatasetName;
  format: InputTable["format"];
  rows: PlannedRow[];
  /** The first errors, up to `MAX_IMPORT_ERRORS`. */
  faults: ImportError[];
  /** Sentences that say what was assumed or left out. */
  notes: string[];
}

export const MAX_IMPORT_ERRORS = 1000;

export async function planImport(file: InputFile, choices: ImportChoices = {}): Promise<ImportPlan> {
  const notes = new Set<string>();
  const note = (text: string): void => {
    notes.add(text);
  };
  const finder = new HeaderFinder(choices);
  const headerScore = (rows: TableRow[]): number => finder.find(rows)?.score ?? 0;
  const tables = await readTables(file, { encoding: choices.encoding, headerScore, note });
  const { table, header } = finder.choose(file.name, tables);
  const body = table.rows.slice(table.rows.indexOf(header.row) + 1);
  if (body.length > TABLE_LIMITS.rows) throw tableTooLarge(file.name, "rows");
  const reader = new RowReader(table.format, header, { ...choices, note });
  reader.checkColumns(body);
  for (const row of body) if (reader.errors.length < MAX_IMPORT_ERRORS) reader.read(row);
  const { dataset } = header;
  const faults = reader.errors.slice(0, MAX_IMPORT_ERRORS);
  return { dataset, format: table.format, rows: [...reader.rowsById.values()], faults, notes: [...notes] };
}

function filledColumns(rows: TableRow[]): Set<number> {
  const filled = new Set<number>();
  for (const { cells } of rows) {
    for (const [index, cell] of cells.slice(0, MAX_COLUMNS).entries()) if (!isEmptyCell(cell)) filled.add(index);
  }
  return filled;
}

class RowReader {
  readonly errors: ImportError[] = [];
  readonly rowsById = new Map<string, PlannedRow>();
  private readonly catalogue = new ApplicationCatalogue();
  /** The index of each field's column, by the field's name. */
  private columns = new Map<string, number>();
  /** The number of columns up to the last one that has a name. */
  private readonly width: number;
  private shortRowSeen = false;

  constructor(
    private readonly format: InputTable["format"],
    private readonly header: TableHeader,
    private readonly choices: ImportChoices & { note: (text: string) => void },
  ) {
    this.width = header.row.cells.findLastIndex((cell) => !isEmptyCell(cell)) + 1;
  }

  checkColumns(body: TableRow[]): void {
    const { row, fields, names } = this.header;
    const filled = filledColumns(body);
    for (const [index, field] of fields.slice(0, this.width).entries()) {
      const title = row.cells[index] ?? "";
      const first = field && this.columns.get(field.name);
      if (first !== undefined) {
        this.addError(
          row.line,
          index,
          `this is ${field?.name} again, like column ${columnLetters(first)}. Delete one.`,
        );
      } else if (field) {
        this.columns.set(field.name, index);
      } else if (filled.has(index)) {
        this.reportUnknownColumn(index, title);
      }
    }
    // A record has its fields in the schema's order, whatever the order of the columns.
    const natural = names.stored.map(({ name }) => name).filter((name) => this.columns.has(name));
    const order = new Set([...natural, ...[...this.columns.keys()].sort()]);
    this.columns = new Map([...order].map((name) => [name, this.columns.get(name) ?? 0]));
  }

  read(row: TableRow): void {
    const { line, cells } = row;
    if (this.repeatsHeader(row) || !this.fitsHeader(row)) return;
    const record: LdbRecord = {};
    const unreadable = new Set<string>();
    for (const [name, index] of this.columns) {
      const cell = cells[index] ?? "";
      const field = this.header.fields[index];
      if (!field || name === "RequestId" || KEYS_SET_BY_LDB.has(name)) continue;
      const value = isEmptyCell(cell) ? "" : readCell(cell, field, this.choices);
      if (value instanceof CellError) {
        unreadable.add(name);
        this.addError(line, index, `${quotedCell(cell)} ${value.complaint}`);
      } else if (value !== "") {
        record[name] = value;
      } else if (this.choices.clearEmpty && !field.required && !STEERING_KEYS.has(name) && name !== "AlterationDate") {
        record[name] = null;
      }
    }
    if (!this.fitsSchema(row, record, unreadable)) return;
    const { type, id } = IMPORTABLE_DATASETS[this.header.dataset];
    const normalised = normalise(type, record as Messages[typeof type], { keepNull: true }) as LdbRecord;
    this.add({ line, id: String(record[id]), record: normalised });
  }

  /**
   * A table may have columns of its own. But one without a name, or with nearly a field's name, was meant to be
   * imported.
   */
  private reportUnknownColumn(index: number, title: NonNullable<Cell>): void {
    const { row, names, dataset } = this.header;
    const nearest = names.nearest(String(title));
    if (this.choices.ignoreUnknown || !(nearest.isSlip || isEmptyCell(title))) {
      const column = `Column ${columnLetters(index)} (${quotedCell(title)})`;
      this.choices.note(
        `${column} is no field of ${dataset}, and is left out. To read it, give --column "NAME=FIELD".`,
      );
    } else {
      const cause = isEmptyCell(title) ? "it has values and no name." : `no such field. Is it ${nearest.name}?`;
      this.addError(row.line, index, `${cause} Correct the header, or give --ignore-unknown.`);
    }
  }

  /** The header comes again on each page of a printed list, and where two files were joined. Such a row is skipped. */
  private repeatsHeader({ cells }: TableRow): boolean {
    return [...this.columns.values()].every(
      (index) => nameKey(String(cells[index])) === nameKey(String(this.header.row.cells[index])),
    );
  }

  private fitsHeader({ line, cells }: TableRow): boolean {
    if (cells.length < this.width && !this.shortRowSeen) {
      this.shortRowSeen = true;
      this.choices.note(
        `Some rows, first line ${line}, have fewer cells than the header. The last ones count as empty.`,
      );
    }
    const surplus = cells.findIndex((cell, index) => index >= this.width && !isEmptyCell(cell));
    if (surplus < 0) return true;
    const remedy =
      this.format === "csv" ? "Put a value that holds the separator in quotation marks, or" : "Delete it, or";
    this.addError(
      line,
      surplus,
      `${quotedCell(cells[surplus] ?? "")} is beyond the header. ${remedy} name the column.`,
    );
    return false;
  }

  private fitsSchema({ line, cells }: TableRow, record: LdbRecord, unreadable: Set<string>): boolean {
    const [appId = "", schemaId = ""] = IMPORTABLE_DATASETS[this.header.dataset].type.split("/");
    const problems = this.catalogue.problems(appId, "1.0", schemaId, record);
    for (const problem of problems) {
      const name = problem.slice(0, problem.indexOf(" "));
      if (unreadable.has(name)) continue;
      const index = this.columns.get(name);
      const cell = cells[index ?? -1] ?? "";
      this.addError(line, index, isEmptyCell(cell) ? problem : `${quotedCell(cell)}${problem.slice(name.length)}`);
    }
    return problems.length === 0 && unreadable.size === 0;
  }

  private add(row: PlannedRow): void {
    const earlier = this.rowsById.get(row.id);
    if (!earlier) {
      this.rowsById.set(row.id, row);
    } else if (JSON.stringify(earlier.record) === JSON.stringify(row.record)) {
      this.choices.note("A row that repeats another exactly is sent once.");
    } else {
      const index = this.columns.get(IMPORTABLE_DATASETS[this.header.dataset].id);
      const other = lineName(this.format, earlier.line);
      this.addError(row.line, index, `${row.id} is in ${other} too, with other values. Keep one of them.`);
    }
  }

  private addError(line: number, index: number | undefined, complaint: string): void {
    const title = this.header.row.cells[index ?? -1] ?? "";
    const name = isEmptyCell(title) ? "" : quotedCell(title).slice(1, -1);
    const column = index === undefined || this.format === "json" ? undefined : columnLetters(index);
    const columnName = column ? `column ${column}${name && ` (${name})`}` : name;
    const place = [line > 0 && lineName(this.format, line), columnName].filter(Boolean).join(", ");
    this.errors.push({ line, column, text: `${place}: ${complaint}` });
  }
}
