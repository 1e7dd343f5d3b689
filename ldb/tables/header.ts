/** Finds the header among a table's first rows. Its id column shows which dataset the table lists. */
import { VidalError } from "../../common/base/errors.js";
import type { FieldInfo } from "../../schemas/index.js";
import { FieldNames, IMPORTABLE_DATASETS, nameKey, type ImportableDatasetName } from "./dataset-columns.js";
import { isEmptyCell, quoted, TABLE_LIMITS, type Cell, type InputTable, type TableRow } from "./table.js";

export interface HeaderChoices {
  kind?: ImportableDatasetName;
  sheet?: string;
  /** Pairs of a column's name in the file and the name of the field that it holds. */
  column?: [string, string][];
}

export interface TableHeader {
  dataset: ImportableDatasetName;
  names: FieldNames;
  row: TableRow;
  /** The field of each column. It is undefined where the column's name is unknown or empty. */
  fields: (FieldInfo | undefined)[];
  /** How many columns name a field. */
  score: number;
}

/** Excel allows no more columns than this. */
export const MAX_COLUMNS = 16_384;

export class HeaderFinder {
  private readonly datasets: [ImportableDatasetName, FieldNames][];
  private readonly renamed: Map<string, string>;

  constructor(private readonly choices: HeaderChoices) {
    const kinds = choices.kind ? [choices.kind] : (Object.keys(IMPORTABLE_DATASETS) as ImportableDatasetName[]);
    this.datasets = kinds.map((dataset) => [dataset, new FieldNames(dataset)]);
    this.renamed = new Map(choices.column?.map(([own, field]) => [nameKey(own), field]));
    for (const field of this.renamed.values()) {
      if (this.datasets.some(([, names]) => names.find(field))) continue;
      throw refusal(`--column names ${quoted(field)}, which is no field of ${kinds.join(" or ")}. Use AP2's name.`);
    }
  }

  /** The header is the row that names the most fields, among those that name a dataset's id field. */
  find(rows: TableRow[]): TableHeader | undefined {
    let best: TableHeader | undefined;
    for (const row of rows.slice(0, TABLE_LIMITS.headerRows)) {
      for (const [dataset, names] of this.datasets) {
        const fields = row.cells.slice(0, MAX_COLUMNS).map((cell) => this.fieldNamed(cell, names));
        const score = fields.filter(Boolean).length;
        const hasId = fields.some((field) => field?.name === IMPORTABLE_DATASETS[dataset].id);
        if (hasId && score > (best?.score ?? 0)) best = { dataset, names, row, fields, score };
      }
    }
    return best;
  }

  /**
   * Returns the sheet that the user chose, or else the only one that holds a table. Throws if there is not exactly one.
   */
  choose(name: string, tables: InputTable[]): { table: InputTable; header: TableHeader } {
    const wanted = this.choices.sheet;
    const sheetNames = (list: InputTable[]): string => list.map(({ sheet = "" }) => quoted(sheet)).join(", ");
    const sheets = tables.filter(({ sheet }) => !wanted || !sheet || sheet.toLowerCase() === wanted.toLowerCase());
    if (sheets.length === 0) throw refusal(`${name} has no such sheet. Choose from: ${sheetNames(tables)}.`);
    const found = sheets.flatMap((table) => {
      const header = this.find(table.rows);
      return header ? [{ table, header }] : [];
    });
    if (found.length > 1) {
      const choice = sheetNames(found.map(({ table }) => table));
      throw refusal(`${name} has tables on several sheets: ${choice}. Import one at a time, with --sheet.`);
    }
    if (found[0]) return found[0];
    if (sheets.every(({ rows }) => rows.every(({ cells }) => cells.every(isEmptyCell)))) {
      throw refusal(`${name} is empty. Give a table with a header and at least one row.`);
    }
    const ids = { resources: "ResourceId or VIDALRESID", units: "UnitId or LKEID", organisations: "OrganisationId" };
    throw refusal(
      `${name} has no header in its first ${TABLE_LIMITS.headerRows} rows. One column must be named ` +
        `${this.datasets.map(([dataset]) => `${ids[dataset]} (${dataset})`).join(", ")}. ` +
        'Add the header, or name the column with --column "Nummer=ResourceId".',
    );
  }

  private fieldNamed(cell: Cell, names: FieldNames): FieldInfo | undefined {
    return typeof cell === "string" ? names.find(this.renamed.get(nameKey(cell)) ?? cell) : undefined;
  }
}

function refusal(message: string): VidalError {
  return new VidalError("INVALID_REQUEST", message);
}
