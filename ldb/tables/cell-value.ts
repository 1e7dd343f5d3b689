/** From a cell to the value of a field. The schema judges the value afterwards. */
import type { FieldInfo } from "../../schemas/index.js";
import { readExponent, readNumber, type DecimalSign } from "./cell-number.js";
import { isExcelDamage, unescapeCell } from "../../common/base/spreadsheet/cell-escaping.js";
import { germanNumberText } from "../../common/base/spreadsheet/write-sheet.js";
import { germanTimeText } from "../../common/base/spreadsheet/time-cell.js";
import { readTime, type TimeOptions } from "./cell-time.js";
import { nameKey, type FieldValue } from "./dataset-columns.js";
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
  const content =
    typeof cell !== "string" ? cell : isFreeText ? unescapeCell(cell) : withoutFullWidth(unescapeCell(cell).trim());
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

/** Full-width letters and digits as ordinary ones. Not all of NFKC, which would make 52 of 5². */
function withoutFullWidth(text: string): string {
  return text.replace(/[\uff01-\uff5e]/g, (character) => character.normalize("NFKC"));
}

function readBoolean(text: string): boolean | CellError {
  return YES.has(text) || (NO.has(text) ? false : new CellError("is neither ja nor nein. Write one of them."));
}

function readChoice(text: string, values: FieldValue[]): FieldValue {
  const key = /^[\p{L}\p{N} ]+\.?$/u.test(text) ? nameKey(text) : text;
  return values.find((value) => nameKey(String(value)) === key || value === OTHER_SPELLINGS.get(key)) ?? text;
}

/** An id with all six digits after its point is whole even without its leading zero. Any other number is not. */
function readIdentifier(content: string | number): string | CellError {
  const text = String(content);
  if (/^\d{7,8}\.\d{6}(\.\d\d)?$/.test(text)) return text.replace(/^[1-9]\d{6}\./, "0$&");
  if (typeof content === "number" || /^(\d{7,8}(,\d+|\.\d{1,5})|\d{13,14}|\d{1,3}(\.\d{3}){4})$/.test(text)) {
    return new CellError(`looks like an id that Excel turned into a number, so digits may be lost. ${RETYPE}`);
  }
  if (/^\d\d\.\d\d\.\d{4}$/.test(text)) return new CellError(`is a date, which Excel may have made of it. ${RETYPE}`);
  return text.replace(/^e(?=\d{8}\.)/, "E");
}

/** Excel takes 1:30 for a time of day, and saves it as one. */
function readTimespan(content: FilledCell): string {
  if (typeof content !== "object") return String(content).replace(/^(\d\d?:\d\d):00$/, "$1");
  const minutes = Math.round((content.getTime() - SPREADSHEET_EPOCH_MS) / 60_000);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}
