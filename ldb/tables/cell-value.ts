/** From a cell to the value of a field. The schema judges the value afterwards. */
import type { Field } from "../../schemas/index.js";
import { readExponent, readNumber, type DecimalSign } from "./cell-number.js";
import { isExcelDamage, unguard } from "../../common/tables/cell-text.js";
import { writeNumber } from "../../common/tables/spreadsheet.js";
import { germanTime } from "../../common/tables/time-cell.js";
import { readTime, type TimeReading } from "./cell-time.js";
import { nameKey, type Value } from "./datasets.js";
import { CellFault, quoted, TABLE_LIMITS, type Cell } from "./table.js";

export interface CellReading extends TimeReading {
  decimal?: DecimalSign;
}

type Filled = NonNullable<Cell>;

const YES = new Set(["ja", "j", "wahr", "true", "yes", "y", "x", "1"]);
const NO = new Set(["nein", "n", "falsch", "false", "no", "0"]);
const OTHER_SPELLINGS = new Map(Object.entries({ stk: "Stück", st: "Stück", liter: "l", m3: "cbm" }));
const RETYPE = "Format the column as text, and type the value again.";
const SPREADSHEET_EPOCH_MS = Date.UTC(1899, 11, 30);

export function shown(cell: Filled): string {
  return quoted(typeof cell === "object" ? germanTime(cell) : String(cell).trim());
}

export function readCell(cell: Filled, field: Field, reading: CellReading): Value | CellFault {
  if (typeof cell === "string" && cell.length > TABLE_LIMITS.cellCharacters) {
    return new CellFault(
      `must be at most ${field.maxLength ?? TABLE_LIMITS.cellCharacters} characters long. Shorten it.`,
    );
  }
  const isNumeric = field.kind === "integer" || field.kind === "decimal";
  const exact = isNumeric && typeof cell === "string" ? readExponent(cell.trim()) : undefined;
  if (exact !== undefined) return exact;
  if (typeof cell === "string" && isExcelDamage(cell)) {
    return new CellFault(`is what Excel leaves of a failed formula or a long number. ${RETYPE}`);
  }
  const isFreeText = field.kind === "text" && field.maxLength !== undefined;
  const content = typeof cell !== "string" ? cell : isFreeText ? unguard(cell) : narrow(unguard(cell).trim());
  if (field.name === "UnitTimespan") return timespan(content);
  if (field.kind === "time") {
    if (typeof content === "string" || typeof content === "object") return readTime(content, reading);
    return new CellFault("is no date. Format the cell as a date, or write it like 14.07.2026 21:05.");
  }
  if (typeof content === "object") return new CellFault(`is a date, which Excel may have made of it. ${RETYPE}`);
  if (field.kind === "boolean") return truth(String(content).toLowerCase().replace(/\.$/, ""));
  if (typeof content === "boolean")
    return new CellFault(`is a truth value, which Excel may have made of it. ${RETYPE}`);
  if (isNumeric) return typeof content === "number" ? content : readNumber(content, reading.decimal);
  if (field.kind === "ags") return String(content).replace(/^[1-9]\d{6}$/, "0$&");
  if (field.values) return choice(String(content), field.values);
  if (!isFreeText) return identifier(content);
  if (typeof content === "string") return content;
  // Excel keeps 15 digits of a number.
  return Math.abs(content) < 1e15 ? writeNumber(content) : new CellFault(`has lost digits as a number. ${RETYPE}`);
}

/** Full-width letters and digits as ordinary ones. Not all of NFKC, which would make 52 of 5². */
function narrow(text: string): string {
  return text.replace(/[\uff01-\uff5e]/g, (character) => character.normalize("NFKC"));
}

function truth(text: string): boolean | CellFault {
  return YES.has(text) || (NO.has(text) ? false : new CellFault("is neither ja nor nein. Write one of them."));
}

function choice(text: string, values: Value[]): Value {
  const key = /^[\p{L}\p{N} ]+\.?$/u.test(text) ? nameKey(text) : text;
  return values.find((value) => nameKey(String(value)) === key || value === OTHER_SPELLINGS.get(key)) ?? text;
}

/** An id with all six digits after its point is whole even without its leading zero. Any other number is not. */
function identifier(content: string | number): string | CellFault {
  const text = String(content);
  if (/^\d{7,8}\.\d{6}(\.\d\d)?$/.test(text)) return text.replace(/^[1-9]\d{6}\./, "0$&");
  if (typeof content === "number" || /^(\d{7,8}(,\d+|\.\d{1,5})|\d{13,14}|\d{1,3}(\.\d{3}){4})$/.test(text)) {
    return new CellFault(`looks like an id that Excel turned into a number, so digits may be lost. ${RETYPE}`);
  }
  if (/^\d\d\.\d\d\.\d{4}$/.test(text)) return new CellFault(`is a date, which Excel may have made of it. ${RETYPE}`);
  return text.replace(/^e(?=\d{8}\.)/, "E");
}

/** Excel takes 1:30 for a time of day, and saves it as one. */
function timespan(content: Filled): string {
  if (typeof content !== "object") return String(content).replace(/^(\d\d?:\d\d):00$/, "$1");
  const minutes = Math.round((content.getTime() - SPREADSHEET_EPOCH_MS) / 60_000);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}
