/**
 * Reads a table's cell as the value of a field. It undoes what a spreadsheet did to a value where that is certain, and
 * reports an error where digits may be lost. The schema checks the value afterwards.
 */
import { isExcelDamage, unescapeCell } from "../../common/base/spreadsheet/cell-escaping.js";
import { germanTimeText } from "../../common/base/spreadsheet/time-cell.js";
import { germanNumberText } from "../../common/base/spreadsheet/write-sheet.js";
import type { FieldInfo } from "../../schemas/index.js";
import type { FieldValue } from "../rules/datasets.js";
import { readExponent, readNumber, type DecimalSign } from "./cell-number.js";
import { readTime, type TimeOptions } from "./cell-time.js";
import { nameKey } from "./dataset-columns.js";
import { CellError, quoted, TABLE_LIMITS, type Cell } from "./table.js";

export interface CellOptions extends TimeOptions {
  decimal?: DecimalSign;
}

type FilledCell = NonNullable<Cell>;

const YES = new Set(["ja", "j", "wahr", "true", "yes", "y", "x", "1"]);
const NO = new Set(["nein", "n", "falsch", "false", "no", "0"]);
const OTHER_SPELLINGS = new Map(Object.entries({ stk: "Stück", st: "Stück", liter: "l", m3: "cbm" }));
const RETYPE = "Format the column as text, and type the value again.";
const SPREADSHEET_EPOCH_MS = Date.UTC(1899, 11, 30);

export function quotedCell(cell: FilledCell): string {
  return quoted(typeof cell === "object" ? germanTimeText(cell) : String(cell).trim());
}

export function readCell(cell: FilledCell, field: FieldInfo, reading: CellOptions): FieldValue | CellError {
  if (typeof cell === "string" && cell.length > TABLE_LIMITS.cellCharacters) {
    return new CellError(
      `must be at most ${field.maxLength ?? TABLE_LIMITS.cellCharacters} characters long. Shorten it.`,
    );
  }
  const isNumeric = field.kind === "integer" || field.kind === "decimal";
  const exact = isNumeric && typeof cell === "string" ? readExponent(cell.trim()) : undefined;
  if (exact !== undefined) return exact;
  if (typeof cell === "string" && isExcelDamage(cell)) {
    return new CellError(`is what Excel leaves of a failed formula or a long number. ${RETYPE}`);
  }
  const isFreeText = field.kind === "text" && field.maxLength !== undefined;
  let content: FilledCell = cell;
  if (typeof cell === "string") content = isFreeText ? unescapeCell(cell) : withoutFullWidth(unescapeCell(cell).trim());
  if (field.name === "UnitTimespan") return readTimespan(content);
  if (field.kind === "time") {
    if (typeof content === "string" || typeof content === "object") return readTime(content, reading);
    return new CellError("is no date. Format the cell as a date, or write it like 14.07.2026 21:05.");
  }
  if (typeof content === "object") return new CellError(`is a date, which Excel may have made of it. ${RETYPE}`);
  if (field.kind === "boolean") return readBoolean(String(content).toLowerCase().replace(/\.$/, ""));
  if (typeof content === "boolean")
    return new CellError(`is a truth value, which Excel may have made of it. ${RETYPE}`);
  if (isNumeric) return typeof content === "number" ? content : readNumber(content, reading.decimal);
  if (field.kind === "ags") return String(content).replace(/^[1-9]\d{6}$/, "0$&");
  if (field.values) return readChoice(String(content), field.values);
  if (!isFreeText) return readIdentifier(content);
  if (typeof content === "string") return content;
  // Excel keeps 15 digits of a number.
  return Math.abs(content) < 1e15 ? germanNumberText(content) : new CellError(`has lost digits as a number. ${RETYPE}`);
}

/**
 * Turns full-width letters and digits into ordinary ones. Applying NFKC to the whole text would also turn 5² into 52.
 */
function withoutFullWidth(text: string): string {
  return text.replace(/[\uff01-\uff5e]/g, (character) => character.normalize("NFKC"));
}

function readBoolean(text: string): boolean | CellError {
  if (YES.has(text)) return true;
  if (NO.has(text)) return false;
  return new CellError("is neither ja nor nein. Write one of them.");
}

function readChoice(text: string, values: FieldValue[]): FieldValue {
  const key = /^[\p{L}\p{N} ]+\.?$/u.test(text) ? nameKey(text) : text;
  return values.find((value) => nameKey(String(value)) === key || value === OTHER_SPELLINGS.get(key)) ?? text;
}

/**
 * Reads an id, which Excel may have taken for a number. If all six digits after its point are there, only the leading
 * zero can be missing, and it is restored. Any other number may have lost digits.
 */
function readIdentifier(content: string | number): string | CellError {
  const text = String(content);
  if (/^\d{7,8}\.\d{6}(\.\d\d)?$/.test(text)) return text.replace(/^[1-9]\d{6}\./, "0$&");
  if (typeof content === "number" || /^(\d{7,8}(,\d+|\.\d{1,5})|\d{13,14}|\d{1,3}(\.\d{3}){4})$/.test(text)) {
    return new CellError(`looks like an id that Excel turned into a number, so digits may be lost. ${RETYPE}`);
  }
  if (/^\d\d\.\d\d\.\d{4}$/.test(text)) return new CellError(`is a date, which Excel may have made of it. ${RETYPE}`);
  return text.replace(/^e(?=\d{8}\.)/, "E");
}

/** Reads a duration. Excel takes 1:30 for a time of day and saves it as one, which this undoes. */
function readTimespan(content: FilledCell): string {
  if (typeof content !== "object") return String(content).replace(/^(\d\d?:\d\d):00$/, "$1");
  const minutes = Math.round((content.getTime() - SPREADSHEET_EPOCH_MS) / 60_000);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}
